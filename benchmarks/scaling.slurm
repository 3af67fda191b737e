#!/bin/bash
# From the top of a built checkout on a shared file system: sbatch benchmarks/scaling.slurm
# It needs a Python with h5py, matplotlib, scipy, threadpoolctl and tifffile.
#SBATCH --job-name=crisp-scaling
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=1
#SBATCH --exclusive
#SBATCH --time=01:00:00

ranks=1
for ((count = 2; count <= SLURM_NTASKS; count *= 2)); do ranks+=" $count"; done
# shellcheck disable=SC2086
MPIEXEC=srun "${PYTHON:-python3}" benchmarks/scaling.py --ranks $ranks --size "${SIZE:-8}" --output "scaling-$SLURM_JOB_ID"
