# Prometheus alert rules, for a scrape job named stream-enhance.
groups:
  - name: stream-enhance
    rules:
      - alert: StreamEnhanceDown
        expr: up{job="stream-enhance"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      - alert: StreamEnhanceRestarting
        expr: changes(process_start_time_seconds{job="stream-enhance"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps restarting"

      - alert: CameraDown
        expr: stream_enhance_failing == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.stream }} has no signal"

      - alert: CameraFlapping
        expr: resets(stream_enhance_failing[30m]) >= 4
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} keeps losing its signal"

      - alert: StreamOverloaded
        expr: rate(stream_enhance_frames_dropped_total[5m]) / rate(stream_enhance_frames_in_total[5m]) > 0.2
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} drops frames for want of CPU"

      - alert: PushFailing
        expr: stream_enhance_push_failing == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.stream }} cannot reach the server that it pushes to"
