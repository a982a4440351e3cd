# For `promtool test rules`: node 1 is healthy, and node 2 has every trouble.
rule_files:
  - ../../etc/monitoring/alerts.yml

tests:
  - interval: 15s
    input_series:
      - {series: 'up{job="cocast",node="1"}', values: 1x60}
      - {series: 'up{job="cocast",node="2"}', values: 0x60}
      - {series: 'cocast_state{node="1",state="fault"}', values: 0x60}
      - {series: 'cocast_state{node="2",state="fault"}', values: 1x60}
      - {series: 'cocast_state{node="1",state="searching"}', values: 0x40 1x2 0x16}
      - {series: 'cocast_state{node="2",state="searching"}', values: 1x60}
      - {series: 'cocast_peer_up{node="1",peer="2"}', values: 1x60}
      - {series: 'cocast_peer_up{node="2",peer="1"}', values: 0x60}
      - {series: 'cocast_generation{job="cocast",node="1"}', values: 5x60}
      - {series: 'cocast_generation{job="cocast",node="2"}', values: 4x60}
      - {series: 'cocast_rounds_total{node="1"}', values: 0+100000x60}
      - {series: 'cocast_rounds_total{node="2"}', values: 0+100000x60}
      - {series: 'cocast_rounds_spoilt_total{node="1",cause="overflow"}', values: 0+5x60}
      - {series: 'cocast_rounds_spoilt_total{node="2",cause="overflow"}', values: 0+20x60}
      - {series: 'cocast_clipped_samples_total{node="1"}', values: 0+15x60}
      - {series: 'cocast_clipped_samples_total{node="2"}', values: 0+15000x60}
      - {series: 'cocast_diagnosis{node="1",code="echoes",link="2-1"}', values: _x40 1x2 stale}
      - {series: 'cocast_diagnosis{node="1",code="weak_link",about="2",link="2-1"}', values: 1x60}
      - {series: 'cocast_diagnosis{node="2",code="weak_link",about="2",link="2-1"}', values: 1x60}
    promql_expr_test:
      - expr: count by (code, about) (ALERTS{alertname="CocastDiagnosis",alertstate="firing"})
        eval_time: 11m
        exp_samples:
          - {labels: '{code="weak_link",about="2"}', value: 1}
      - expr: count by (node) (ALERTS{alertstate="firing",node!=""})
        eval_time: 11m
        exp_samples:
          - {labels: '{node="2"}', value: 7}
