groups:
  - name: chamberd
    rules:
      - alert: ChamberdDown
        expr: up{job="chamberd"} == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} does not answer; its chambers may be unwatched" }
      - alert: ChamberdNotScanning
        expr: increase(chamberd_scans_total[3m]) == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.chamber }} is not being scanned" }
      - alert: ChamberdNotRecording
        expr: chamberd_recording == 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot write its record" }
      - alert: ChamberdTripped
        expr: chamberd_alarm{severity="critical"} > 0
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.chamber }} has tripped: {{ $labels.kind }}" }
      - alert: ChamberdAlarm
        expr: chamberd_alarm{severity!="critical"} > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.chamber }} has an alarm: {{ $labels.kind }}" }
      - alert: ChamberdRunWaits
        expr: chamberd_run_state{state=~"held|interrupted"} == 1
        for: 30m
        labels: { severity: warning }
        annotations: { summary: "The run in {{ $labels.chamber }} is {{ $labels.state }}" }
      - alert: ChamberdScanOverruns
        expr: rate(chamberd_scan_overruns_total[10m]) * chamberd_scan_period_seconds > 0.01
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.chamber }} misses more than 1 % of its scans" }
      - alert: ChamberdLinkErrors
        expr: increase(chamberd_link_errors_total[15m]) > 20
        labels: { severity: warning }
        annotations: { summary: "The link to {{ $labels.instrument }} keeps failing" }
      - alert: ChamberdDiskFilling
        expr: predict_linear(chamberd_disk_free_bytes[6h], 7 * 86400) < 0
        for: 2h
        labels: { severity: warning }
        annotations: { summary: "The disk of {{ $labels.instance }} will be full within a week" }
      - alert: ChamberdBrokerLost
        expr: chamberd_mqtt_connected == 0
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} cannot reach the broker; its events wait" }
      - alert: ChamberdNotificationsFailing
        expr: increase(chamberd_notification_errors_total[30m]) > 3 and increase(chamberd_notifications_total[30m]) == 0
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.receiver }} accepts no notifications" }
      - alert: ChamberdHubDown
        expr: up{job="chamberd-hub"} == 0 or chamberd_hub_healthy == 0
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "The hub is not collecting; each site keeps its record meanwhile" }
      - alert: ChamberdHubRefuses
        expr: increase(chamberd_hub_refused_messages_total[10m]) > 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "The hub keeps refusing messages; its log says whose" }
