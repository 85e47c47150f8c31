// Plays what animation.rs has packed. It draws by itself, as src/view/raster.rs does, so it needs no WebGL.
"use strict";
(async () => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("frames").textContent);
  const OBSTACLE = 255, LIGHT = [-0.3, 0.55, 0.78], FRAME_MS = 120;

  async function inflate(text) {
    const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    return new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  }

  const frames = [];
  for (const run of data.runs) {
    const shape = await inflate(run.shape), count = shape.byteLength / 13;
    const corners = new Uint32Array(shape, 0, 3 * count), hues = new Uint8Array(shape, 12 * count);
    for (let k = 1; k < corners.length; k++) corners[k] += corners[k - 1];
    for (const frame of run.frames) {
      const bytes = await inflate(frame.data), points = frame.points;
      const steps = new Uint16Array(bytes, 0, 3 * points);
      const speeds = new Uint8Array(bytes, 6 * points, points), stresses = new Uint8Array(bytes, 7 * points);
      frames.push({ ...frame, corners, hues, steps, speeds, stresses });
    }
  }

  const canvas = byId("view"), context = canvas.getContext("2d"), { width, height } = canvas;
  const image = context.createImageData(width, height), pixels = image.data;
  const depths = new Float32Array(width * height), pieces = new Uint8Array(width * height);

  // The eye's axes: right, up, and toward it.
  function axes(angles) {
    const [a, e] = angles.map((degrees) => (degrees * Math.PI) / 180), { sin, cos } = Math;
    return [[-sin(a), cos(a), 0], [-cos(a) * sin(e), -sin(a) * sin(e), cos(e)], [cos(a) * cos(e), sin(a) * cos(e), sin(e)]];
  }

  function firstCamera() {
    const angles = [...(data.view ?? [-90, 90])], [wide, high] = data.extent;
    return { angles, scale: 0.9 * Math.min(width / wide, height / high), middle: [width / 2, height / 2, 0] };
  }
  let camera = firstCamera();

  function project({ points, steps, origin, unit }) {
    const seen = new Float32Array(3 * points);
    axes(camera.angles).forEach((axis, row) => {
      const [x, y, z] = axis.map((part, k) => part * unit[k] * camera.scale);
      const start = axis.reduce((sum, part, k) => sum + part * origin[k] * camera.scale, camera.middle[row]);
      for (let k = 0; k < 3 * points; k += 3) seen[k + row] = start + x * steps[k] + y * steps[k + 1] + z * steps[k + 2];
    });
    return seen;
  }

  function fill({ corners, hues, speeds, stresses }, seen, color) {
    for (let t = 0; t < hues.length; t++) {
      const a = corners[3 * t], b = corners[3 * t + 1], c = corners[3 * t + 2], hue = hues[t];
      const x0 = seen[3 * a], y0 = seen[3 * a + 1], z0 = seen[3 * a + 2];
      const x1 = seen[3 * b] - x0, y1 = seen[3 * b + 1] - y0, z1 = seen[3 * b + 2] - z0;
      const x2 = seen[3 * c] - x0, y2 = seen[3 * c + 1] - y0, z2 = seen[3 * c + 2] - z0;
      const nx = y1 * z2 - z1 * y2, ny = z1 * x2 - x1 * z2, nz = x1 * y2 - y1 * x2;
      const lit = Math.abs(nx * LIGHT[0] + ny * LIGHT[1] + nz * LIGHT[2]) / Math.sqrt(nx * nx + ny * ny + nz * nz);
      const shade = data.view ? 0.4 + 0.6 * lit : 1, byHue = color === "fragment" || hue === OBSTACLE;
      const palette = byHue ? data.hues : data.ramp, bySpeed = !byHue && color === "speed";
      const left = Math.max(0, Math.ceil(x0 + Math.min(0, x1, x2))), right = Math.min(width - 1, x0 + Math.max(0, x1, x2));
      const top = Math.min(height - 1, y0 + Math.max(0, y1, y2));
      for (let y = Math.max(0, Math.ceil(y0 + Math.min(0, y1, y2))); y <= top; y++) {
        for (let x = left; x <= right; x++) {
          const u = ((x - x0) * y2 - (y - y0) * x2) / nz, v = ((y - y0) * x1 - (x - x0) * y1) / nz;
          const place = (height - 1 - y) * width + x, depth = z0 + u * z1 + v * z2;
          if (!(u >= -1e-6 && v >= -1e-6 && u + v <= 1 + 1e-6 && depth > depths[place])) continue;
          if (hue === OBSTACLE && (x + y) % 2) continue;
          const level = bySpeed ? Math.round(speeds[a] * (1 - u - v) + speeds[b] * u + speeds[c] * v) : byHue ? hue : stresses[t];
          depths[place] = depth;
          pieces[place] = hue;
          for (let k = 0; k < 3; k++) pixels[4 * place + k] = shade * palette[3 * level + k];
        }
      }
    }
  }

  function outline() {
    for (let place = 0; place < width * (height - 1); place++) {
      const own = pieces[place], beside = pieces[place + 1], below = pieces[place + width];
      if (own !== OBSTACLE && ((beside !== own && beside !== OBSTACLE) || (below !== own && below !== OBSTACLE))) {
        for (let k = 0; k < 3; k++) pixels[4 * place + k] *= 0.5;
      }
    }
  }

  function draw() {
    const frame = frames[byId("scrub").value], color = byId("color").value;
    pixels.fill(255);
    depths.fill(-Infinity);
    pieces.fill(OBSTACLE);
    fill(frame, project(frame), color);
    outline();
    context.putImageData(image, 0, 0);
    byId("time").textContent = `t = ${frame.time.toExponential(3)}`;
    byId("scale").hidden = color === "fragment";
    byId("top").textContent = data.tops[color]?.toExponential(2);
  }

  let waiting = false;
  function redraw() {
    if (!waiting) requestAnimationFrame(() => ((waiting = false), draw()));
    waiting = true;
  }

  let timer = null;
  function play(plays) {
    clearInterval(timer);
    const next = () => ((byId("scrub").value = (Number(byId("scrub").value) + 1) % frames.length), redraw());
    timer = plays ? setInterval(next, FRAME_MS) : null;
    byId("play").textContent = plays ? "Pause" : "Play";
  }

  const ramp = Uint8ClampedArray.from({ length: 1024 }, (_, k) => (k % 4 === 3 ? 255 : data.ramp[3 * (k >> 2) + (k % 4)]));
  byId("ramp").getContext("2d").putImageData(new ImageData(ramp, 256), 0, 0);
  byId("scrub").max = frames.length - 1;
  byId("scrub").value = frames.length - 1;
  byId("scrub").oninput = () => (play(false), redraw());
  byId("play").onclick = () => play(timer === null);
  byId("color").onchange = redraw;
  canvas.ondblclick = () => ((camera = firstCamera()), redraw());
  canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
  canvas.onpointermove = ({ buttons, shiftKey, movementX, movementY }) => {
    if (!buttons) return;
    const moves = shiftKey || !data.view, factor = moves ? width / canvas.clientWidth : -0.4;
    const target = moves ? camera.middle : camera.angles;
    target[0] += factor * movementX;
    target[1] -= factor * movementY;
    redraw();
  };
  canvas.onwheel = (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    camera.scale *= Math.exp(-0.15 * Math.sign(event.deltaY));
    redraw();
  };
  draw();
})();
