"""A worker process. It gets one solve's files after another through the socket whose number is its argument."""

import ctypes
import signal
import sys
import time
from typing import IO

from pyscipopt import SCIP_EVENTTYPE

from heursched_env.jobs.resident import STOP, ULTIMATUM, serve
from heursched_env.scip import kernels
from heursched_env.scip.workers.orders import Orders, read_orders
from heursched_env.scip.workers.pool import BYTES, MAIN, PULSE, STATE, Exchange, Link, Pool, State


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
    kernels.load()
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


def main(descriptor: int) -> None:
    """Serve the solves that come through this socket."""
    for number in (STOP, ULTIMATUM):
        signal.signal(number, signal.SIG_IGN)  # SCIP catches the first while it solves
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    serve(descriptor, _serve)


if __name__ == "__main__":
    main(int(sys.argv[1]))
