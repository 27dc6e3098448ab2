# From search output to a timing solution:  orbsparse run pipelines/timing.yaml
# The pulsar is simulated.
version: 1
output: ../results/timing_pipeline

targets:
  - name: J1537-49
    inputs: [../fixtures/campaign/searches]

  - name: J1537-49
    job: connect
    output: J1537-49_timing  # a folder of its own, since the two targets share a name
    solution: J1537-49       # the folder of the target above; or the path of a folder or a .par file
    inputs: [../fixtures/campaign/folds]  # folds, time series and .tim files, or folders of them
    # template: my.bestprof  # in place of one made from the data
    # position_error: 5      # arcminutes: the 1-sigma error of each coordinate
    # keep_jumps: true       # keep JUMP and PHASE lines left from connecting by hand
