# A microcontroller: a bare comma-separated list of a 12-bit converter's counts, with no time.
broker: mqtt://127.0.0.1:1883
mappings:
  - topic: esp32/{node}/samples
    bearing: "{node}"
    sample_rate_hz: 1000
    channels: [x]
    zero: 2048
    scale: 0.004
