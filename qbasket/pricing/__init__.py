"""From contracts to rows of numbers and back to prices and Greeks: what every engine stands on."""
