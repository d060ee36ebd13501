# Replicas of a service report the same outbox, lag and parked messages, so these take the maximum and not the sum.
groups:
  - name: peakcall
    rules:
      - alert: PeakcallUnreachable
        expr: up{job="peakcall"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."
          description: "Read /readyz. Where a token is needed, a scrape also fails without the database, or once the token has expired."
      - alert: PeakcallServiceDown
        expr: peakcall_service_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} does not answer the console."
          description: "Read its log."
      - alert: PeakcallDatabaseDown
        expr: min by (service) (peakcall_database_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} cannot reach the database."
          description: "No event can be called until it is back."
      - alert: PeakcallBusDown
        expr: min by (service) (peakcall_bus_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} cannot reach the broker."
          description: "Calls are accepted, but VENs hear nothing of them until it is back."
      - alert: PeakcallNoticesSlow
        expr: histogram_quantile(0.95, sum by (channel, le) (rate(peakcall_notice_latency_seconds_bucket[5m]))) > 30
        labels: {severity: critical}
        annotations:
          summary: "Notices by {{ $labels.channel }} take over 30 s to leave."
          description: "Open the event, and phone those who have not been reached."
      - alert: PeakcallChannelDown
        expr: min by (channel) (peakcall_channel_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The provider of {{ $labels.channel }} is taking no messages."
          description: "The Now page gives the cause. Phone the participants that have no other channel."
      - alert: PeakcallNoticesFailing
        expr: sum by (channel) (increase(peakcall_notice_attempts_total{outcome=~"deferred|failed"}[5m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Notices by {{ $labels.channel }} are failing, or being tried again."
          description: "The event lists each notice with its cause."
      - alert: PeakcallOutboxOld
        expr: max by (service) (peakcall_outbox_age_seconds) > 30
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} has messages that are not being published."
          description: "Check the broker. They are safe in the database."
      - alert: PeakcallEventsLagging
        expr: max by (service, topic) (peakcall_consumer_lag_messages{topic=~"events|requests"}) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} stays behind on {{ $labels.topic }}."
          description: "Events are reaching it late. Read its log."
      - alert: PeakcallConsumerLagging
        expr: max by (service, topic) (peakcall_consumer_lag_messages) > 1000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} is far behind on {{ $labels.topic }}."
          description: "Unless a large upload explains it, add a replica."
      - alert: PeakcallMessagesParked
        expr: max by (service) (peakcall_parked_messages) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} has parked messages."
          description: "List them at /api/v1/parked-messages/{{ $labels.service }}, mend the cause, and replay them."
      - alert: PeakcallDiskLow
        expr: max by (disk) (peakcall_disk_state{state="low"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The disk of {{ $labels.disk }} is running short of room."
          description: "Free some room, or enlarge it."
      - alert: PeakcallDiskFull
        expr: max by (disk, state) (peakcall_disk_state{state=~"critical|full"}) == 1
        labels: {severity: critical}
        annotations:
          summary: "The disk of {{ $labels.disk }} is {{ $labels.state }}."
          description: "Uploads are refused, and once the database's disk is full, calls are too. Free some room."
