# One pulsar after accelsearch:  orbsparse run pipelines/one_pulsar.yaml
# Paths are relative to this file. docs/pipelines.md lists every key.
version: 1

# Each target gets a folder of its name in here.
output: ../results/one_pulsar

targets:
  - name: Ter5_binary
    # Files, folders (searched recursively) or wildcards, in any mixture of formats.
    inputs: [../fixtures/presto/topocentric]

    # Nothing below is needed; each key is the command's option of the same name.
    period: 6.164        # ms: which pulsar, when the lists hold several
    pb_min: 0.1          # days: a narrower range is quicker
    pb_max: 100
    # ra: 17:48:04.85    # a better position than the pointing redoes the barycentring
    # dec: -24:46:44.6
    # exclude: [60004]   # a day, an MJD, or a file
    # priors: {eccentric_fraction: 0.5}
