"""The filter's QP again, in plain NumPy and straight from docs/method.md. Slow, and independent.

It shares only the description, the settings and the joint model with the product, and covers the
default shapes: linear class-K functions and the cap. It is told the reserve, and by how much each
rotor is lightened. It has no rows for the clearance.
"""

import itertools

import numpy as np
import pinocchio as pin

from allegro_safe_grasp.hand.joint_model import joint_model

skew, norm, inv = pin.skew, np.linalg.norm, np.linalg.inv


class Oracle:
    def __init__(self, hand, settings, limits):
        self.hand, self.tuning, self.limits = hand, settings.filter, limits
        self.joint = joint_model(settings)
        self.lag = settings.driver.speed_lag + self.joint.delay * settings.hand.period
        self.model, self.n = pin.Model(), len(hand.joints)
        for finger in hand.fingers:
            parent = 0
            for joint in finger.joints:
                kind = pin.JointModelRevoluteUnaligned(*map(float, joint.axis))
                parent = self.model.addJoint(parent, kind, pin.SE3(joint.origin), joint.name)
                body = pin.Inertia(joint.mass, joint.centre_of_mass, joint.inertia)
                self.model.appendBodyToJoint(parent, body, pin.SE3.Identity())
            tip = pin.Frame(finger.name, parent, 0, pin.SE3(finger.tip), pin.FrameType.OP_FRAME)
            self.model.addFrame(tip)
        self.data = self.model.createData()
        self.last, self.held, self.anchor, self.turned = None, [], {}, np.zeros(3)
        self.first = None

    def step(self, sample, contacts, gravity, reserve, excess):
        """`rows` and `floors` are then the QP's."""
        self.q, self.v, self.reserve = sample.position, sample.velocity, reserve
        before, self.held = self.held, [] if contacts is None else [*np.flatnonzero(contacts[0])]
        self.rows, self.floors = [], []
        for row in np.eye(self.n, self.n + 1):
            self.require(row, -self.limits @ row[:-1])
            self.require(-row, -self.limits @ row[:-1])
        self.evaluate(gravity)
        self.M -= np.diag(excess * np.isin(np.arange(self.n) // 4, self.held))
        self.locate(contacts)
        self.observe(sample, before != self.held)
        self.correct_wrench(gravity)
        self.accelerate()
        if self.held:
            self.slip()
            self.rolling(before)
            self.singularity()
        self.joint_limits(before)
        self.rows, self.floors = np.array(self.rows), np.array(self.floors)

    def evaluate(self, gravity):
        model, data, joints = self.model, self.data, self.hand.joints
        model.gravity.linear = gravity
        mass = np.triu(pin.crba(model, data, self.q))
        self.M = mass + np.triu(mass, 1).T + np.diag([joint.armature for joint in joints])
        damping = np.array([joint.damping for joint in joints]) + self.joint.damping
        self.h = pin.rnea(model, data, self.q, self.v, 0 * self.v) + damping * self.v
        pin.computeJointJacobians(model, data, self.q)
        pin.forwardKinematics(model, data, self.q, self.v, 0 * self.v)
        pin.updateFramePlacements(model, data)
        tips, frame = range(1, len(self.hand.fingers) + 1), pin.LOCAL_WORLD_ALIGNED
        self.p = [data.oMf[i].translation.copy() for i in tips]
        self.Rf = [data.oMf[i].rotation.copy() for i in tips]
        self.Jf = [pin.getFrameJacobian(model, data, i, frame) for i in tips]
        self.a0 = [pin.getFrameClassicalAcceleration(model, data, i, frame).vector for i in tips]

    def locate(self, contacts):
        self.r1, self.r2, self.normal, self.point, self.J, self.Gt = ({} for _ in range(6))
        self.centre = np.mean([self.p[i] for i in self.held], axis=0) if self.held else None
        for i in self.held:
            (sa, sb), (ca, cb) = np.sin(contacts[1][i]), np.cos(contacts[1][i])
            self.r1[i], self.r2[i] = self.Rf[i] @ [sa * cb, ca, sa * sb], self.Rf[i] @ [sb, 0, -cb]
            self.normal[i] = np.cross(self.r1[i], self.r2[i])
            arm = self.hand.fingers[i].radius * self.normal[i]
            self.point[i] = self.p[i] + arm
            self.J[i] = self.Jf[i][:3] - skew(arm) @ self.Jf[i][3:]
            self.Gt[i] = np.hstack([np.eye(3), -skew(self.point[i] - self.centre)])
        self.force_map = {i: inv(J @ J.T + 1e-8 * np.eye(3)) @ J for i, J in self.J.items()}

    def split(self, residual):
        wrench, rest = np.zeros(6), residual.copy()
        for i in self.held:
            wrench += self.Gt[i].T @ self.force_map[i] @ residual
            rest -= self.J[i].T @ self.force_map[i] @ residual
        return np.concatenate([wrench, rest])

    def observe(self, sample, changed):
        if self.last is None:
            self.effort = sample.effort
            self.residual, changed = sample.effort.any() * (self.h - sample.effort), True
        else:
            step = sample.time - self.last.time
            gain = 1 - np.exp(-self.tuning.observer_rate * step)
            self.effort = self.effort + step / (step + self.lag) * (sample.effort - self.effort)
            raw = self.M @ (self.v - self.last.velocity) / step + self.h - self.effort
            self.residual = self.residual + gain * (raw - self.residual)
            self.disturbance = self.disturbance + gain * (self.split(raw) - self.disturbance)
        if changed:
            self.disturbance = self.split(self.residual)
        self.last = sample

    def correct_wrench(self, told):
        """Give the joints what a turned wrist, and their friction, explain of the wrench."""
        self.believed = self.disturbance.copy()
        if not self.held:
            return
        mass, weight = self.tuning.object_mass, np.zeros((self.n, 3))
        own = np.isin(np.arange(self.n) // 4, self.held)
        for k, axis in enumerate(np.eye(3)):
            self.model.gravity.linear = axis
            weight[:, k] = (
                -pin.computeGeneralizedGravity(self.model, self.data.copy(), self.q) * own
            )
        seen = np.column_stack([self.split(column) for column in weight.T])
        seen[:3] += mass * np.eye(3)
        self.believed[:3] -= mass * told
        sure = np.array([1.5] * 3 + [0.05] * 3 + [0.015] * self.n) ** -2
        fit = np.linalg.solve(seen.T * sure @ seen + np.eye(3) / 81, seen.T * sure @ self.believed)
        felt = told + 1.4 * max(1 - 4 / (norm(fit) + 1e-9), 0) * fit
        felt *= min((norm(told) + 2) / (norm(felt) + 1e-9), 1)
        self.turned += 0.05 * (felt - told - self.turned)
        self.believed -= seen @ self.turned
        self.believed[6:] += weight @ self.turned

        J, Gt = np.vstack([*self.J.values()]), np.vstack([*self.Gt.values()])
        torque = -J.T @ Gt @ np.linalg.solve(Gt.T @ Gt + 1e-12 * np.eye(6), self.believed[:6])
        share = min(self.joint.friction @ abs(torque) / (torque @ torque + 1e-12), 0.7)
        self.believed[6:] -= share * torque
        self.believed[:6] *= 1 - share
        self.believed[:3] += mass * (told + self.turned)

    def accelerate(self):
        """Affine functions of the torque have their constant in a last column."""
        tuning, one, self.k = self.tuning, np.eye(self.n + 1)[-1], {}
        self.qdd = inv(self.M) @ np.column_stack([np.eye(self.n), self.believed[6:] - self.h])
        if not self.held:
            return
        J, Gt = np.vstack([*self.J.values()]), np.vstack([*self.Gt.values()])
        self.xd = np.linalg.solve(Gt.T @ Gt + np.diag([0] * 3 + [1e-12] * 3), Gt.T @ J @ self.v)
        vo, wo, gamma, self.w, self.ndot = self.xd[:3], self.xd[3:], [], {}, {}
        for i in self.held:
            R, n, curve = self.hand.fingers[i].radius, self.normal[i], tuning.object_radius
            vf, wf = np.split(self.Jf[i] @ self.v, 2)
            self.k[i], self.w[i] = curve / (curve + R) if curve else 1.0, wf - wo
            self.ndot[i] = np.cross(wf, n) + self.k[i] * np.cross(n, self.w[i])
            gamma += [
                self.a0[i][:3] + np.cross(self.a0[i][3:], R * n) + np.cross(wf, R * self.ndot[i])
                - np.cross(wo, vf + R * self.ndot[i] - vo)
            ]  # fmt: skip
        mobility = np.diag([1 / tuning.object_mass] * 3 + [1 / tuning.object_inertia] * 3)
        B = J @ inv(self.M) @ J.T + Gt @ mobility @ Gt.T + 1e-12 * np.eye(len(J))
        loose = np.outer(mobility @ self.believed[:6], one)
        f = np.linalg.solve(B, J @ self.qdd + np.outer(np.concatenate(gamma), one) - Gt @ loose)
        self.f = dict(zip(self.held, np.split(f, len(self.held)), strict=True))
        self.qdd, self.xdd = self.qdd - inv(self.M) @ J.T @ f, loose + mobility @ Gt.T @ f

    def require(self, affine, least):
        length = np.hypot(norm(affine[:-1]), 1e-9)
        self.rows.append(affine[:-1] / length)
        self.floors.append((least - affine[-1]) / length)

    def barrier(self, distance, rate, acceleration, margins, top=np.inf, restored=False, haste=1):
        tuning, (delta, beta) = self.tuning, margins
        allowed, nu = tuning.alpha1_gain * (haste * distance - delta) - beta, tuning.sampling_margin
        if not restored:
            allowed, nu = max(allowed, 0.0), 0.0
        slope = haste * tuning.alpha1_gain * (allowed <= top)
        value = rate + min(allowed, top)
        self.require(acceleration, nu - tuning.alpha2_gain * value - slope * rate)

    def joint_limits(self, before):
        tuning, owners = self.tuning, np.diff(self.hand.first_joint)
        if set(self.held) - set(before):
            self.first = self.q.copy()
        moved = [abs(self.q - self.first).reshape(4, 4)[i].max() for i in self.held]
        away = max(moved, default=0.0)
        for j, finger in enumerate(np.repeat(range(len(owners)), owners)):
            top = np.interp(self.reserve, [0, 0.7], [0, tuning.speed_limit - tuning.careful_speed])
            top = tuning.careful_speed + top * (0.15 / max(away, 0.15)) ** 2
            if finger not in self.held:
                top = tuning.speed_limit if self.held else np.inf
            presses = not self.held and norm(self.believed[6:].reshape(4, 4)[finger]) > 0.06
            haste = 3 if presses and abs(self.v[j]) < tuning.speed_limit else 1
            for sign, limit in ((1, self.hand.lower[j]), (-1, self.hand.upper[j])):
                near = finger in self.held and sign * (self.q[j] - limit) < tuning.joint_margin / 2
                self.barrier(
                    sign * (self.q[j] - limit), sign * self.v[j], sign * self.qdd[j],
                    (tuning.joint_margin / (1 + near), tuning.joint_speed_margin), top,
                    near or finger not in self.held, haste,
                )  # fmt: skip

    def slip(self):
        tuning, facets = self.tuning, self.tuning.friction_facets
        loads = [np.abs(self.normal[i] @ self.J[i]) / self.limits for i in self.held]
        most = tuning.margin_share * min(1 / np.max(loads), tuning.max_force or np.inf)
        for i in self.held:
            for angle in 2 * np.pi * np.arange(facets) / facets:
                face = tuning.friction * np.cos(np.pi / facets) * self.normal[i]
                face = face + np.cos(angle) * self.r1[i] + np.sin(angle) * self.r2[i]
                levers = face @ self.force_map[i]
                margin = min(tuning.force_margin + self.joint.friction @ abs(levers), most)
                margin += tuning.damping_margin * max(levers @ self.v, 0.0)
                self.require(face @ self.f[i], margin)
            if tuning.max_force:
                self.require(-self.normal[i] @ self.f[i], -tuning.max_force)

    def rolling(self, before):
        tuning, one = self.tuning, np.eye(self.n + 1)[-1]
        for i in self.held:
            n, w, k, wf = self.normal[i], self.w[i], self.k[i], self.Jf[i][3:] @ self.v
            if set(self.held) - set(before):
                self.anchor[i] = self.Rf[i].T @ n
            wdot = np.outer(self.a0[i][3:], one) + self.Jf[i][3:] @ self.qdd - self.xdd[3:]
            caps = (((0, 0, 1), self.hand.fingers[i].cap), (self.anchor[i], tuning.travel_limit))
            for pole, cap in caps:
                z = self.Rf[i] @ pole
                turning = np.cross(np.cross(wf, z), n) + np.cross(z, self.ndot[i])
                self.barrier(
                    z @ n - np.cos(cap - tuning.rolling_margin), k * np.cross(z, n) @ w,
                    k * (np.cross(z, n) @ wdot + turning @ w * one),
                    (0.0, tuning.rolling_speed_margin),
                )  # fmt: skip

    def singularity(self):
        for i in self.held:
            own = range(*self.hand.first_joint[i : i + 2])
            left, values, right = np.linalg.svd(self.Jf[i][:3], full_matrices=False)
            slopes = np.zeros(self.n)
            for j, k in itertools.product(own, own):
                change = np.cross(self.Jf[i][3:, min(j, k)], self.Jf[i][:3, max(j, k)])
                slopes[k] += left[:, 2] @ change * right[2, j]
            lever = np.sqrt(values[2] ** 2 + 1e-12)
            slopes *= values[2] / lever
            self.barrier(lever, slopes @ self.v, slopes @ self.qdd, (self.tuning.least_lever, 0.0))
