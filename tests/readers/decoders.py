"""Decoders for another process to import."""

import os
import threading

import numpy as np


def chatty(source, count):
    os.write(1, b"noise")
    return os.getpid(), np.arange(count)


def crashing(source):
    os.abort()


def endless(source):
    threading.Event().wait()
