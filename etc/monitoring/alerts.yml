groups:
  - name: cocast
    rules:
      - alert: CocastNodeDown
        expr: up{job="cocast"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: CocastRadioFault
        expr: cocast_state{state="fault"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Node {{ $labels.node }} is in fault; `cocast ctl status` says why."

      - alert: CocastNoLock
        expr: min_over_time(cocast_state{state="searching"}[1m]) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Node {{ $labels.node }} has no lock; `cocast ctl status` says why."

      - alert: CocastPeerUnreachable
        expr: cocast_peer_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Node {{ $labels.node }} cannot use node {{ $labels.peer }}; run `cocast ctl doctor`."

      # A campaign changes the generation between two scrapes, so only a node with no change counts.
      - alert: CocastGenerationBehind
        expr: >
          cocast_generation < on (job) group_left max by (job) (cocast_generation)
          and changes(cocast_generation[2m]) == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Node {{ $labels.node }} has an older network than its peers."

      # One lost round in 10,000 puts a floor of 5e-5 under the BER.
      - alert: CocastRoundsSpoilt
        expr: >
          sum without (cause) (rate(cocast_rounds_spoilt_total[5m]))
          / rate(cocast_rounds_total[5m]) > 1e-4
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Host or radio faults spoil node {{ $labels.node }}'s rounds, and so its BER."

      - alert: CocastClipping
        expr: rate(cocast_clipped_samples_total[5m]) > 100
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Node {{ $labels.node }}'s receiver clips; `cocast ctl survey` suggests gains."

      # Several nodes list the same diagnosis, and one fault often shows on several links.
      - alert: CocastDiagnosis
        expr: max by (job, code, about) (cocast_diagnosis) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The network has the diagnosis {{ $labels.code }}; `cocast ctl doctor` says what to do."
