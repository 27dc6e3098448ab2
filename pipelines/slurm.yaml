# A survey on a SLURM cluster. On the login node:  orbsparse run pipelines/slurm.yaml
# It needs the dask extra, and a file system that the compute nodes share.
version: 1
output: ../results/slurm

jobqueue:
  system: slurm   # or pbs, sge, lsf, htcondor
  jobs: 4         # batch jobs to submit; they are cancelled when the run ends
  settings:       # passed on to dask-jobqueue's SLURMCluster
    cores: 8
    processes: 8  # one thread each: parsing holds Python's lock
    memory: 16GB
    walltime: "02:00:00"
    # queue: normal
    # account: my-project

targets:
  - name: 47Tuc
    job: survey
    inputs: [../fixtures/cluster]
