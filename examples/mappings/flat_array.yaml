# A research gateway: one flat array, with an ISO time and a sampling interval.
broker: mqtt://127.0.0.1:1883
mappings:
  - topic: lab/{rig#}
    bearing: "{rig}"
    time: $.start
    sample_interval: {at: $.dt_ms, unit: ms}
    unit: $.unit
    channels: {x: $.values}
