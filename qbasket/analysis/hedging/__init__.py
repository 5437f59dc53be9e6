"""Backtests of a delta hedge."""

from qbasket.analysis.hedging.backtest import HedgeResult, backtest_delta_hedge

__all__ = ["HedgeResult", "backtest_delta_hedge"]
