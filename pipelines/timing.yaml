# From search output to a timing solution:  orbsparse run pipelines/timing.yaml
# The pulsar and its arrival times are simulated.
version: 1
output: ../results/timing_pipeline

targets:
  - name: 47Tuc
    inputs: [../fixtures/presto/barycentred]

  - name: 47Tuc
    job: connect
    output: 47Tuc_timing   # a folder of its own, since the two targets share a name
    solution: 47Tuc        # the folder of the target above; or the path of a folder or a .par file
    inputs: [../fixtures/timing/47Tuc.tim]
    # position_error: 5    # arcminutes: the 1-sigma error of each coordinate
    # keep_jumps: true     # keep JUMP and PHASE lines left from connecting by hand
