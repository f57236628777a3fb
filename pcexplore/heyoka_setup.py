"""Two of heyoka's settings, which importing this module changes for the whole process.

heyoka compiles each expression to machine code for the processor at hand, and keeps that code in a cache on disk.
The cache does not record the processor. Code from a Binder image or a shared home folder can therefore reach a
processor that lacks some of its instructions, and the process then dies. So each kind of processor gets its own folder.

heyoka's own threads go on holding locks for a moment after it has compiled or evaluated something, and a worker that
is forked in that moment waits for ever. They save little here, as long runs have threads of their own, so it gets none.
"""

import hashlib
import re

import heyoka as hy


def _processor() -> str:
    """The processor's name and a digest of its instruction sets, such as "znver5-0a1b2c3d4e5f".

    The name alone is not enough, as a virtual machine may hide some of the sets. Both come from the compiler, which
    states them only for something that it has compiled: here f(x) = x, which is kept out of both caches.
    """
    llvm = hy.llvm_state
    uses_disk, memory_limit = llvm.get_diskcache_enabled(), llvm.get_memcache_limit()
    llvm.set_diskcache_enabled(False)
    llvm.set_memcache_limit(0)
    x = hy.expression("x")
    description = str(hy.cfunc([x], [x], opt_level=0).llvm_states[0])
    llvm.set_diskcache_enabled(uses_disk)
    llvm.set_memcache_limit(memory_limit)

    target = dict(re.findall(r"^Target (\w+) *: *(.*)$", description, re.MULTILINE))
    features = sorted(target["features"].split(","))
    digest = hashlib.sha256(" ".join([target["triple"], *features]).encode()).hexdigest()
    return f"{target['CPU']}-{digest[:12]}"


def _use_a_cache_for_this_processor() -> None:
    folder = hy.llvm_state.get_diskcache_path()
    if folder.parts:
        hy.llvm_state.set_diskcache_path(folder / _processor())
    else:  # the user has no home folder, and heyoka would warn of that at every compilation
        hy.llvm_state.set_diskcache_enabled(False)


hy.set_nthreads(1)
_use_a_cache_for_this_processor()
