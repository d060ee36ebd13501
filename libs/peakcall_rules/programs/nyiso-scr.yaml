id: nyiso-scr
name: NYISO small-customer aggregation
utility: New York Independent System Operator
timezone: America/New_York
source: NYISO's practice for special case resources
terms:
  days: all
  kinds:
    event:
      notice_minutes: 1260
      confirmation: {minutes: 120, remind_minutes: 30}
      answer_minutes: 60
      length: {min_minutes: 240}
    test:
      notice_minutes: 1260
      confirmation: {minutes: 120, remind_minutes: 30}
      answer_minutes: 60
      length: {min_minutes: 60, max_minutes: 60}
