// Draws the hand at the chosen moment, and marks that moment in every plot.
"use strict";
(() => {
  const data = JSON.parse(document.getElementById("poses").textContent);
  const bytes = Uint8Array.from(atob(data.numbers), (letter) => letter.charCodeAt(0));
  const numbers = new DataView(bytes.buffer);
  const perPose = bytes.length / 2 / data.times.length;
  const [slider, picture, clock, said, touches] = ["moment", "hand", "clock", "said", "touches"]
    .map((id) => document.getElementById(id));
  const UNKNOWN = -32768;
  const ARROW = 60; // Length of a force arrow for one newton, in tenths of a millimetre.
  let yaw = 0.9, pitch = 0.25, shown = 0;

  // A pose holds for each finger: its joints' positions, the centre of its tip, the contact point
  // and the force (three numbers each), then the link flag, the probability and the doubt.
  function readPose(index) {
    let at = index * perPose;
    const next = () => {
      const value = numbers.getInt16(2 * at++, true);
      return value === UNKNOWN ? NaN : value;
    };
    const vector = () => [next(), next(), next()];
    return data.fingers.map((finger) => ({
      ...finger,
      chain: Array.from({ length: finger.joints + 1 }, vector),
      point: vector(),
      force: vector().map((value) => value / 100),
      onLink: next() === 1,
      probability: next(),
      doubt: next(),
    }));
  }

  // From the palm frame to [right, down, toward the viewer]. At zero yaw the palm faces the viewer.
  function project([x, y, z]) {
    const near = x * Math.cos(yaw) + y * Math.sin(yaw);
    const right = y * Math.cos(yaw) - x * Math.sin(yaw);
    const up = z * Math.cos(pitch) - near * Math.sin(pitch);
    return [right, -up, near * Math.cos(pitch) + z * Math.sin(pitch)];
  }

  function shape(style, corners, width, closed = false, lift = 0) {
    const points = corners.map(project);
    const path = document.createElementNS(picture.namespaceURI, "path");
    const outline = points.map(([x, y]) => `${x.toFixed()} ${y.toFixed()}`).join("L");
    path.setAttribute("d", `M${outline}${closed ? "z" : "h0"}`);
    path.setAttribute("class", style);
    path.setAttribute("stroke-width", width);
    return { path, depth: lift + points.reduce((sum, point) => sum + point[2], 0) / points.length };
  }

  function palmFaces({ size, pose }) {
    const corner = (signs) => pose.map((row) =>
      1e4 * row[3] + signs.reduce((sum, sign, k) => sum + row[k] * sign * size[k] / 2, 0));
    const square = [[-1, -1], [-1, 1], [1, 1], [1, -1]];
    return [0, 1, 2].flatMap((axis) => [-1, 1].map((side) => {
      const corners = square.map((pair) => [...pair.slice(0, axis), side, ...pair.slice(axis)]);
      return shape("palm", corners.map(corner), 6, true, -400);
    }));
  }

  function fingerShapes({ chain, point, force, onLink, radius }, number) {
    const style = `link c${number % 4}`;
    const shapes = chain.slice(1).flatMap((end, k) => [
      shape(onLink ? "rim touching" : "rim", [chain[k], end], 1.5 * radius + (onLink ? 50 : 16)),
      shape(style, [chain[k], end], 1.5 * radius, false, 1),
    ]);
    const tip = chain[chain.length - 1];
    shapes.push(shape("rim", [tip], 2 * radius + 16), shape(style, [tip], 2 * radius, false, 1));
    const touching = !Number.isNaN(point[0]);
    if (touching) shapes.push(shape("touching", [point], 80, false, 1e5));
    if ((touching || onLink) && !Number.isNaN(force[0])) {
      const start = touching ? point : tip;
      const end = start.map((value, k) => value + ARROW * force[k]);
      shapes.push(shape("touching", [start, end], 22, false, 1e5));
    }
    return shapes;
  }

  function describe({ name, point, force, onLink, probability, doubt }) {
    const onTip = !Number.isNaN(point[0]);
    const parts = [[onTip && "tip", onLink && "link"].filter(Boolean).join(" and ") || "no contact"];
    if ((onTip || onLink) && !Number.isNaN(force[0])) parts.push(`${Math.hypot(...force).toFixed(1)} N`);
    if (onTip && !Number.isNaN(doubt)) parts.push(`±${doubt}°`);
    if (!Number.isNaN(probability)) parts.push(`${probability} % likely to touch`);
    return `${name}: ${parts.join(", ")}`;
  }

  function item(text, style = "") {
    return Object.assign(document.createElement("li"), { textContent: text, className: style });
  }

  function draw() {
    const pose = readPose(shown);
    const shapes = [...data.palm.flatMap(palmFaces), ...pose.flatMap(fingerShapes)];
    picture.replaceChildren(...shapes.sort((a, b) => a.depth - b.depth).map(({ path }) => path));
    clock.textContent = `The hand at ${data.times[shown].toFixed(3)} s`;
    said.replaceChildren(...data.texts[data.said[shown]].map((text) => item(text)));
    touches.replaceChildren(...pose.map((finger, k) => item(describe(finger), `key c${k % 4}`)));
  }

  function show(index) {
    slider.value = shown = index;
    document.body.style.setProperty("--now", `${100 * data.times[index] / data.span}%`);
    draw();
  }

  function showTime(time) {
    const distances = data.times.map((each) => Math.abs(each - time));
    show(distances.indexOf(Math.min(...distances)));
  }

  function followLink() {
    const time = document.getElementById(location.hash.slice(1))?.dataset.time;
    if (time) showTime(Number(time));
  }

  slider.max = data.times.length - 1;
  slider.addEventListener("input", () => show(Number(slider.value)));
  addEventListener("hashchange", followLink);
  document.addEventListener("click", (event) => {
    const plot = event.target.closest(".plot");
    const time = event.target.closest("[data-time]")?.dataset.time;
    if (time) {
      showTime(Number(time));
    } else if (plot) {
      const box = plot.getBoundingClientRect();
      showTime(data.span * (event.clientX - box.left) / box.width);
    }
  });
  picture.addEventListener("pointermove", (event) => {
    if (!event.buttons) return;
    yaw -= event.movementX / 80;
    pitch = Math.max(-1.5, Math.min(1.5, pitch + event.movementY / 80));
    draw();
  });
  document.body.classList.add("live");
  showTime(data.start);
  followLink();
})();
