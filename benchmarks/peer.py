"""A like joint in MuJoCo: one hinge and two of its muscles, whose tendons are rigid."""

import time

import numpy as np

_MODEL = """
<mujoco>
  <option timestep="0.001" gravity="0 0 0"><flag contact="disable" constraint="disable"/></option>
  <worldbody>
    <body>
      <joint name="hinge" stiffness="8" damping="0.4"/>
      <inertial pos="0 0 0" mass="1" diaginertia="0.016 0.016 0.016"/>
    </body>
  </worldbody>
  <actuator>
    <muscle joint="hinge" gear="-0.1" force="150" lengthrange="-0.15 0.15" range="0.5 1.5"/>
    <muscle joint="hinge" gear="0.1" force="150" lengthrange="-0.15 0.15" range="0.5 1.5"/>
  </actuator>
</mujoco>
"""


def seconds_per_rollout(excitation: np.ndarray, count: int) -> float:
    """Mean time of `mujoco.rollout` on one thread, over a batch of `count`."""
    import mujoco
    from mujoco import rollout

    model = mujoco.MjModel.from_xml_string(_MODEL)
    data, whole = mujoco.MjData(model), mujoco.mjtState.mjSTATE_FULLPHYSICS
    start = np.zeros((count, mujoco.mj_stateSize(model, whole)))
    controls = np.ascontiguousarray(np.broadcast_to(excitation, (count, *excitation.shape)))
    began = time.perf_counter()
    states, _ = rollout.rollout(model, data, start, controls)
    seconds = time.perf_counter() - began
    assert np.ptp(states[0, :, 1]) > 0.2, "the hinge must move"
    return seconds / count
