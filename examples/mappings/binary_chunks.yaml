# A wireless sensor: interleaved int16 in chunks that are numbered downwards, then a JSON message
# with the rate and the range.
broker: mqtt://127.0.0.1:1883
mappings:
  - topic: sensors/{sensor}/{measurement}/chunk/{number}
    bearing: "{sensor}"
    chunks:
      number: "{number}"
      order: down
      count: $.chunks
      closing_topic: sensors/{sensor}/{measurement}/done
    binary: {type: int16}
    channels: [x, y, z]
    time: $.started
    sample_rate_hz: $.rate
    range_g: $.range
    full_scale: 32768
