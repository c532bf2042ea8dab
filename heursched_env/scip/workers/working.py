"""A worker process. It gets one solve's files after another through the socket whose number is its argument."""

import ctypes
import fcntl
import os
import signal
import socket
import sys
import time
from multiprocessing.connection import wait
from typing import IO

from pyscipopt import SCIP_EVENTTYPE

from heursched_env.scip import kernels
from heursched_env.scip.workers.orders import Orders, read_orders
from heursched_env.scip.workers.pool import BYTES, MAIN, PULSE, STATE, Exchange, Link, Pool, State
from heursched_env.scip.workers.processes import STOP, ULTIMATUM

# A worker that has had no solve for this many seconds ends.
IDLE_SECONDS = 120.0


def _search(orders: Orders, pool: Pool, rank: int) -> bool:
    """Solve the copy until the main solve ends, and return whether that has been solved to its end."""
    model = orders.model
    scheduler = orders.attach(rank)
    exchange = Exchange(scheduler.solver, pool, rank, orders.variables)
    # Each incumbent is published at once, even from the middle of a heuristic's call.
    model.attachEventHandlerCallback(lambda *_: exchange.publish(), [SCIP_EVENTTYPE.BESTSOLFOUND])

    def visit(*_: object) -> bool:
        pool.slots[rank, STATE] = State.WORKING
        if pool.slots[MAIN, STATE] == State.STOPPED:
            model.interruptSolve()
        return exchange.trade(is_as_stated=True)

    Link(model, visit, scheduler.fail)
    scheduler.solver.at_pauses = visit
    model.optimize()
    return bool(model.getStatus() in ("optimal", "infeasible"))


def _serve(rank: int, shared: IO[bytes], file: IO[bytes]) -> None:
    header = Pool(shared, 1, 0).slots[MAIN]
    while header[STATE] == State.STARTING:
        time.sleep(0.001)
    if header[STATE] == State.STOPPED:
        return
    orders = read_orders(file)
    pool = Pool(shared, orders.terms["cores"], len(orders.variables))
    # Python's own handlers cannot run while SCIP holds its lock. `alarm` takes the signal's number for seconds.
    libc = ctypes.CDLL(None)
    libc.signal(int(ULTIMATUM), libc.alarm)
    pool.slots[rank, PULSE] = time.monotonic()
    is_solved = _search(orders, pool, rank)
    signal.signal(ULTIMATUM, signal.SIG_IGN)
    signal.alarm(0)
    pool.slots[rank, STATE] = State.SOLVED if is_solved else State.STOPPED
    orders.model.free()
    pool.slots[rank, BYTES] = 0


def _die_with_stdin() -> None:
    """Have the system kill this process when its parent's end of the pipe closes, whatever either is doing.

    `die_with_parent` would tie it to the thread that has started it.
    """
    fcntl.fcntl(0, fcntl.F_SETOWN, os.getpid())
    if hasattr(fcntl, "F_SETSIG"):
        fcntl.fcntl(0, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(0, fcntl.F_SETFL, os.O_ASYNC)
    if wait([0], 0):
        os._exit(0)


def main(descriptor: int) -> None:
    """Serve the solves that come through this socket, until none has come for a while."""
    _die_with_stdin()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    for number in (STOP, ULTIMATUM):
        signal.signal(number, signal.SIG_IGN)  # SCIP catches the first while it solves
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    kernels.load()
    with socket.socket(fileno=descriptor) as channel:
        while wait([channel], IDLE_SECONDS):
            rank, descriptors, *_ = socket.recv_fds(channel, 8, 2)
            if not rank:
                return
            with os.fdopen(descriptors[0], "r+b") as shared, os.fdopen(descriptors[1], "rb") as orders:
                _serve(int(rank), shared, orders)


if __name__ == "__main__":
    main(int(sys.argv[1]))
