id: connectedsolutions-winter
name: ConnectedSolutions Winter
utility: Eversource
timezone: America/New_York
source: The ConnectedSolutions program materials for commercial and industrial customers
terms:
  season: {start: 12-01, end: 03-31}
  days: weekdays
  no_events_on:
    - {name: New Year's Day, on: 01-01}
    - {name: Martin Luther King Jr. Day, month: 1, weekday: monday, nth: 3}
    - {name: Presidents' Day, month: 2, weekday: monday, nth: 3}
    - {name: Independence Day, on: 07-04}
    - {name: Labor Day, month: 9, weekday: monday, nth: 1}
    - {name: Christmas Day, on: 12-25}
  admission:
    closes: 11-30
    late: allowed
    paperwork: [application]
    joins: own
    rolls_over: true
    required: [account_number, address, state, pledged_kw, payee]
    affirmed: [pays_efficiency_fund]
    optional: [customer_percent, technology, baseline, starts_on, email, phone, area, feeder]
    metered_apart: [battery, thermal]
    states: [MA, CT, NH]
    shutdowns: {notice_days: 7, most_in_season: 10, days_before_season: 60}
    metering_refund_per_meter: 1500
  ladder:
    - {to: another_channel, after_percent: 40}
    - {to: alternate, after_percent: 70}
    - {to: operator, after_percent: 100}
  kinds:
    event:
      notice_day_before_at: "13:00"
      answer_minutes: 240
      window: {start: "14:00", end: "19:00"}
      length: {min_minutes: 180, max_minutes: 180, step_minutes: 60}
      most_in_season: 5
  holidays: us-federal
  own_meter_is_record: [battery]
  default_baseline: cs-10-of-10
  baseline_by_technology: {battery: discharge, thermal: regression}
  baselines:
    cs-10-of-10:
      method: day-matching
      weekday: {days: 10, lookback_days: 60}
      weekend: {days: 5, lookback_days: 60}
      holiday_event_as: its_weekday
      adjustment: {kind: add, hours_before: [2], min: 0}
      cap_at_peak: true
    discharge: {method: none}
    regression: &regression
      method: regression
      lookback_days: 60
      min_days: 14
      knots_f: [40, 55, 65, 80, 90]
      weight_days: 14
    regression-adjusted:
      <<: *regression
      adjustment: {kind: add}
  payment:
    method: mean-performance
    rates: {curtailment: 25, battery: 50, thermal: 50}
    floor_hours: true
    withdrawal_forfeits: true
  billing:
    statements: each_season
    payment_due: {on: 06-20}
