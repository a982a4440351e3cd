#!/bin/bash
# A sweep on a Slurm cluster: sbatch sweep.sbatch
# If the job is preempted or runs out of time, the next run goes on from the checkpoint.
#SBATCH --job-name=cocast-sweep
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --time=01:00:00
#SBATCH --requeue

mpirun --bind-to none cocast-mpi sweep dqsfc --snr 10:34:3 --error-rounds 1000 --max-bits 1e12 \
    --threads "$SLURM_CPUS_PER_TASK" --checkpoint dqsfc.checkpoint >dqsfc.csv
