# Methods that no bundled program uses. The backtest scores them, and a program file can copy one.
caiso-residential:
  method: day-matching
  weekday: {days: 10, keep: 5, lookback_days: 45}
  weekend: {days: 5, keep: 3, weights: [50, 30, 20], lookback_days: 45}
caiso-weather-matching:
  method: day-matching
  weekday: {days: 90, keep: 4, keep_by: closest_temperature, lookback_days: 90}
  weekend: {days: 90, keep: 4, keep_by: closest_temperature, lookback_days: 90}
plain-10-in-10:
  method: day-matching
  weekday: {days: 10, lookback_days: 45}
  weekend: {days: 4, lookback_days: 45}
fitted:
  method: fitted
