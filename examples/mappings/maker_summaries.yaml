# Summaries only: RMS, peak and velocity for each axis, under the maker's names and units.
broker: mqtt://127.0.0.1:1883
mappings:
  - topic: gateway/+/overall
    each: $.sensors
    bearing: $.name
    time: $.sent
    indicators:
      x.rms_g: {at: $.AccRmsX, unit: mg}
      x.peak_g: {at: $.AccPeakX, unit: mg}
      x.velocity_rms_mm_s: {at: $.VelRmsX, unit: in/s}
      z.rms_g: {at: $.AccRmsZ, unit: mg}
      z.peak_g: {at: $.AccPeakZ, unit: mg}
      z.velocity_rms_mm_s: {at: $.VelRmsZ, unit: in/s}
