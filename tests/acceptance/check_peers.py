"""Hushbrush and the denoisers that install from PyPI or Debian, on the same sound in one run. It prints tables."""

import subprocess
import sys

import numpy as np
import soundfile as sf
from scipy.signal import correlate

from corpus import RATE, at_level, crackled, load, sdr
from product import SCRATCH, process, wav
from quality import line, score, score_benchmark

PEERS
