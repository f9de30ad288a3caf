import shutil

import numba
import pytest

from aoi_gym.core.kernels import envs, runs
from aoi_gym.support.compiling import jit, linking
from aoi_gym.support.compiling.fingerprint import code_digest
from support import ROOT, python

STEP = """import gymnasium as gym, aoi_gym
from aoi_gym.core.kernels.envs import step_single
env = gym.make(aoi_gym.ENV_ID, observation="raw", start="cold"); env.reset(seed=0)
print(env.step(0)[0][0], len(step_single.stats.cache_hits))"""


@pytest.fixture
def install(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(ROOT / "aoi_gym", tmp_path / "aoi_gym", ignore=ignore)


@pytest.mark.slow
def test_the_cache_is_used_but_never_after_an_inlined_helper_changes(install):
    assert python("-c", STEP, cwd=install.parent).split() == ["2.0", "0"]
    assert python("-c", STEP, cwd=install.parent).split() == ["2.0", "1"]
    slot = install / "core" / "slot.py"
    slot.write_text(slot.read_text().replace("beliefs[cell] += 1", "beliefs[cell] += 41"))
    assert python("-c", STEP, cwd=install.parent).split() == ["42.0", "0"]


@pytest.mark.slow
def test_it_works_with_nowhere_to_write(install):
    # A file where a folder should be stops root too, which permissions would not.
    for folder in (install / "core" / "kernels", install / "theory"):
        (folder / "__pycache__").touch()
    nowhere = str(install / "core" / "kernels" / "__pycache__" / "home")
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "AOI_GYM_CACHE"), nowhere)
    code = STEP + "\nprint(round(aoi_gym.lower_bound('gaw'), 2))"
    assert python("-c", code, cwd=install.parent, **places).split() == ["2.0", "0", "4.02"]


@pytest.mark.slow
def test_a_damaged_cache_file_is_compiled_again_and_mended(install):
    python("-c", STEP, cwd=install.parent)
    cache = install / "core" / "kernels" / "__pycache__"
    index, code = (next(cache.glob(f"*step_single*.{ending}")) for ending in ("nbi", "nbc"))
    index.write_bytes(b"")
    code.write_bytes(code.read_bytes()[:1000])
    next(cache.glob("*observe_lanes*.nbc")).write_bytes(b"")
    assert python("-c", STEP, cwd=install.parent).split() == ["2.0", "0"]
    assert python("-c", STEP, cwd=install.parent).split() == ["2.0", "1"]


@pytest.mark.slow
def test_each_signature_has_cache_files_of_its_own(tmp_path):
    (tmp_path / "twice.py").write_text(
        "from aoi_gym.support.compiling.jit import kernel\n"
        "@kernel\ndef double(x):\n    return 2 * x\n"
        "print(double(2), double(0.25))"
    )
    assert python("twice.py", cwd=tmp_path).split() == ["4", "0.5"]
    assert [len(list(tmp_path.rglob(name))) for name in ("*.nbi", "*.1.nbc")] == [2, 2]


@pytest.mark.slow
def test_with_numba_switched_off_the_same_runs_come_from_plain_python():
    code = """import gymnasium as gym, aoi_gym, aoi_baselines
def score(belief, local_age, source):
    return source.weight * (belief - local_age) ** 2
for name in ("default", "bursty", "lorawan"):
    policy = aoi_baselines.DPP(name)
    env = gym.make(aoi_gym.ENV_ID, scenario=name, in_flight=True, channel_belief=True)
    seen = env.reset(seed=0)[0]
    for _ in range(40):
        seen = env.step(policy.predict(seen)[0])[0]
    print(seen.sum(), aoi_gym.evaluate(policy, slots=50, runs=2, warmup=0).aoi)
print(aoi_gym.evaluate(aoi_baselines.ScoringPolicy("gaw", score), slots=50, runs=2, warmup=0).aoi)
"""
    plain, compiled = (python("-c", code, NUMBA_DISABLE_JIT=off).split() for off in "10")
    assert list(map(float, plain)) == pytest.approx(list(map(float, compiled)), rel=1e-6)


def test_with_numba_switched_off_a_rule_can_be_stepped_through():
    code = """import aoi_gym
slots = []
@aoi_gym.compiled
def rule(view, params, memory):
    slots.append(view.slot)
    return 1
policy = aoi_gym.CompiledPolicy(aoi_gym.Scenario([1], 1, 0, max_rate=1), rule)
print(aoi_gym.evaluate(policy, slots=2, runs=1, warmup=1).aoi, *slots[-3:])"""
    assert python("-c", code, NUMBA_DISABLE_JIT="1").split() == ["1.0", "0", "1", "2"]


def test_a_kernel_that_reads_an_unknown_kind_of_value_is_not_cached_on_disk(tmp_path):
    file = tmp_path / "kernels.py"
    file.write_text("def known(x): return x + 1\ndef unknown(x): return helper(x)")
    names = {"__name__": "__main__", "helper": numba.cfunc("i8(i8)")(lambda x: x + 1)}
    exec(compile(file.read_text(), str(file), "exec"), names)
    assert [jit.kernel(names[name])(1) for name in ("known", "unknown")] == [2, 2]
    assert [path.name.split("-")[0] for path in tmp_path.rglob("*.nbi")] == ["kernels.known"]


def test_the_pinned_numba_has_all_the_private_parts_that_save_time():
    assert linking.libraries_work()
    assert linking._CAN_PASS_WHOLE
    assert len(linking.HELPER_FLAGS) == 2
    assert len(jit._FLAGS) == 3


# Each renames something in the source of the module that is about to use it, which is the same to
# that module as a Numba that has renamed it.
@pytest.mark.slow
@pytest.mark.parametrize(
    "names",
    [
        ["._tm", "._impl"],
        ["._module_pass_manager", ":IndexDataCacheFile"],
        ["._finalize_dynamic_globals", "_cache_file"],
        [":JITCodeLibrary", ":FunctionCache", "_nrt", "no_cpython_wrapper"],
        [":Compiler", ":CPUTargetOptions"],
    ],
    ids=" ".join,
)
def test_with_a_numba_that_has_other_private_names_kernels_still_compile(install, names):
    for name in names:
        files = [
            f for f in (install / "support" / "compiling").glob("*.py") if name in f.read_text()
        ]
        assert files
        for file in files:
            file.write_text(file.read_text().replace(name, name + "_gone"))
    (install.parent / "twice.py").write_text(
        "from aoi_gym.core import rng\n"
        "from aoi_gym.support.compiling.jit import inline, kernel, specialise\n"
        "def add(x): return x + 1\n"
        "add.__module__ = rng.__name__  # so that it is compiled as our helpers are\n"
        "helper = inline(add)\n"
        "@kernel\ndef double(x): return 2 * helper(x)\n"
        "print(specialise(double, 2)(2))"
    )
    assert python("twice.py", cwd=install.parent).split() == ["6"]


@pytest.mark.parametrize("kernel", [envs.step_single, envs.restart_lanes, runs.step_measured])
def test_the_kernels_read_nothing_that_would_keep_them_out_of_the_cache(kernel):
    assert not code_digest(kernel).opaque
