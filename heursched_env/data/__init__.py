"""Recordings, τ-datasets, and the files that hold them."""

from heursched_env.data.dataset import Score, TauDataset
from heursched_env.data.formats.recording_file import read_recording
from heursched_env.data.recording import RecordSettings
from heursched_env.data.tau import summarize

__all__ = ["RecordSettings", "Score", "TauDataset", "read_recording", "summarize"]
