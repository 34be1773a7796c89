# A wired box: eight channels for four bearings, without a pause, at 25.6 kHz. Only 2 s in every
# 60 are kept; the rest is acknowledged and never touches the disk.
broker: mqtt://127.0.0.1:1883
mappings:
  - topic: daq/{box}/stream
    binary:
      type: int16
      header_bytes: 12
      fields:
        microseconds: {byte: 0, type: uint64}
        block: {byte: 8, type: uint32}
    time: $.microseconds
    seq: $.block
    sample_rate_hz: 25600
    scale: 0.001
    channels: [ch1, ch2, ch3, ch4, ch5, ch6, ch7, ch8]
    bearings:
      "{box}/motor/nde": {x: ch1, y: ch2}
      "{box}/motor/de": {x: ch3, y: ch4}
      "{box}/pump/de": {x: ch5, y: ch6}
      "{box}/pump/nde": {x: ch7, y: ch8}
    window: {length: 2s, every: 60s}
