id: piclo-flex-ct
name: Piclo Flex Connecticut
utility: Connecticut's electric distribution companies
timezone: America/New_York
source: The Piclo Flex Connecticut program rules
terms:
  days: all
  admission:
    paperwork: [company_qualification, asset_qualification]
    joins: assets
    company: {forms: [company_application], utilities: [Eversource, United Illuminating]}
    required: [utility, account_number, address, area, pledged_kw]
    optional: [customer_class, technology, data_source, email, phone, feeder, generator_fuel, generator_kw]
    metered_apart: [battery, thermal]
    commercial_curtailment_needs_site_data: true
    generators: {barred_fuels: [natural_gas, diesel, propane, oil, gasoline, biogas]}
  ladder:
    - {to: another_channel, after_percent: 40}
    - {to: alternate, after_percent: 70}
    - {to: operator, after_percent: 100}
  kinds:
    event: {notice_minutes: 1440, answer_minutes: 240, start_stop_minutes: 30}
    # With no notice rule, it needs none.
    discretionary: {answer_minutes: 30, start_stop_minutes: 30}
  holidays: us-federal
  skip_days_called_by: [connectedsolutions-targeted, connectedsolutions-daily, connectedsolutions-winter]
  own_meter_is_record: [curtailment, battery, thermal]
  default_baseline: ct-10-of-10
  baselines:
    ct-10-of-10:
      method: day-matching
      weekday: {days: 10, lookback_days: 60}
      weekend: {days: 10, lookback_days: 60}
      holiday_event_as: sunday
      adjustment: {kind: add, hours_before: [2], min: 0}
  payment:
    method: mean-performance
    floor_hours: false
    floor_mean: true
  billing:
    statements: months_with_events
    payment_due: {days: 60}
    agree_before_invoice: true
    adjust_within_rate: true
