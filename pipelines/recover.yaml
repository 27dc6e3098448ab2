# From two detections and the time series to a timing solution:  orbsparse run pipelines/recover.yaml
# The pulsar is simulated. Make its series first, from the top of the checkout:
#   python -m benchmarks.simulated_campaign results/campaign
version: 1
output: ../results/recover_pipeline

targets:
  - name: Ter5zz
    job: recover
    inputs: [../results/campaign]  # detections or candidate lists, and the .dat or .fft files
    # solution: Ter5/Ter5_6.310ms  # or start from a pulsar that a survey target found
    # known: [other_pulsars/]      # .par files of brighter pulsars to subtract
    # segment: 900                 # seconds: how to cut observations that are long beside the orbit

  - name: Ter5zz
    job: connect
    output: Ter5zz_timing
    solution: Ter5zz
    inputs: [../results/campaign/series]
