# A MEMS node: short consecutive blocks in gal, joined into windows of 2 s that overlap by half.
broker: mqtt://127.0.0.1:1883
mappings:
  - topic: mems/+/traces
    bearing: $.node
    time: {at: $.t, of: last_sample}
    sample_rate_hz: $.sr
    unit: gal
    channels: {x: $.x, y: $.y, z: $.z}
    window: {length: 2s, overlap: 0.5}
