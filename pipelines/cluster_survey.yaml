# Every pulsar in a cluster campaign:  orbsparse run pipelines/cluster_survey.yaml
# Run it again after each night: only the new files are parsed, and only changed pulsars are solved again.
version: 1
output: ../results/cluster_survey

# Cores to use. The default is all of them.
# jobs: 8

# Options for every target; a target's own win.
defaults:
  job: survey
  max_false_alarm: 0.01   # report pulsars that noise would mimic less often than this

targets:
  - name: 47Tuc
    inputs: [../fixtures/cluster]
    scrambles: 3            # scrambled copies to check the false-alarm probabilities against
    # known: [known/*.par]  # pulsars to set aside, with their harmonics
