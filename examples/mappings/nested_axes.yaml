# A wireless gateway: nested x, y and z arrays, with the id and the rate ("800Hz") elsewhere.
broker: mqtt://127.0.0.1:1883
mappings:
  - topic: gateway/{line}/uplink
    when: {$.type: waveform}  # the gateway sends its battery reports on the same topic
    bearing: "{line}/{$.device.name}"
    time: $.timestamp
    sample_rate_hz: $.settings.odr
    unit: mg
    channels:
      x: $.data.acceleration.x
      y: $.data.acceleration.y
      z: $.data.acceleration.z
