import qbasket as qb


def test_ageing_twice_stops_at_the_payment():
    engine = qb.AutoEngine(qb.BlackScholesProcess(qb.MarketData({"X": 82.0}, rate=0.05), 0.3))
    forward = qb.BasketForward({"X": 1}, 80.0, 20 / 365, engine, payment=43 / 365)
    assert {forward.aged(days / 365).aged(1.0).npv() for days in range(1, 43)} == {2.0}
