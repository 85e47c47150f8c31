// Plays what animation.rs has packed. It draws by itself, as src/view/raster.rs does, so it needs no WebGL.
"use strict";
(async () => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("frames").textContent);
  const GREY = 255, LIGHT = [-0.3, 0.55, 0.78], OPACITY = 0.3, CRACK_LINE = [130, 20, 20], FRAME_MS = 120;
  // The pixels of depth by which a cut face wins over the face of a neighbour that touches it.
  const CAP_LEAD = 1.5;

  async function inflate(text) {
    const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    return new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  }

  async function unpack(runs) {
    const surfaces = [];
    for (const run of runs) {
      const shape = await inflate(run.shape), count = shape.byteLength / 14;
      const corners = new Uint32Array(shape, 0, 3 * count);
      const hues = new Uint8Array(shape, 12 * count, count), isCrack = new Uint8Array(shape, 13 * count);
      for (let k = 1; k < corners.length; k++) corners[k] += corners[k - 1];
      for (const frame of run.frames) {
        const bytes = await inflate(frame.data), levels = { fragment: hues };
        let start = 6 * frame.points;
        for (const { title } of data.scales) {
          levels[title] = new Uint8Array(bytes, start, title === "speed" ? frame.points : count);
          start += levels[title].length;
        }
        surfaces.push({ ...frame, corners, hues, isCrack, levels, steps: new Uint16Array(bytes, 0, 3 * frame.points) });
      }
    }
    return surfaces;
  }
  const [frames, rigid, ...sections] = await Promise.all(data.layers.map(unpack));

  const canvas = byId("view"), context = canvas.getContext("2d"), { width, height } = canvas;
  const image = context.createImageData(width, height), pixels = image.data;
  // The nearest opaque surface is in `pixels`. The nearest translucent one is a grey in `veil`.
  const depths = new Float32Array(width * height), pieces = new Uint8Array(width * height);
  const veilDepths = new Float32Array(width * height), veil = new Uint8Array(width * height);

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

  // The plane that the controls set, or null. At the slider's middle it is that of a stored section.
  function chosenCut() {
    if (byId("cut").value === "") return null;
    const axis = Number(byId("cut").value), fraction = byId("offset").value / byId("offset").max;
    const at = data.cuts[axis] + Math.abs(fraction) * data.reach[fraction < 0 ? 0 : 1][axis];
    return { axis, at, hasSection: fraction === 0 };
  }

  // How far each point is beyond the cut, on the side of the eye.
  function beyond({ points, steps, origin, unit }, cut) {
    const distances = new Float32Array(points);
    if (cut) {
      const { axis, at } = cut, side = axes(camera.angles)[2][axis] < 0 ? -1 : 1;
      for (let k = 0; k < points; k++) distances[k] = side * (origin[axis] + unit[axis] * steps[3 * k + axis] - at);
    }
    return distances;
  }

  // The brightness of a face with this normal, in the eye's axes.
  function shadeOf(nx, ny, nz) {
    const lit = Math.abs(nx * LIGHT[0] + ny * LIGHT[1] + nz * LIGHT[2]) / Math.sqrt(nx * nx + ny * ny + nz * nz);
    return data.view ? 0.4 + 0.6 * lit : 1;
  }

  function fill(surface, color, cut, cracks) {
    const { corners, hues, isCrack } = surface, levels = surface.levels[color];
    const seen = project(surface), distances = beyond(surface, cut), bySpeed = color === "speed";
    const palette = color === "fragment" || color === "material" ? data.hues : data.ramp;
    // With no section, a face that is seen from behind marks the inside of its fragment, and is painted as the cut face.
    const capShade = cut && !cut.hasSection && !cracks ? shadeOf(...axes(camera.angles).map((eye) => eye[cut.axis])) : 0;
    for (let t = 0; t < hues.length; t++) {
      const isLine = isCrack[t] && !data.view, isTranslucent = cracks && !isCrack[t];
      if (isLine && !cracks) continue;
      const a = corners[3 * t], b = corners[3 * t + 1], c = corners[3 * t + 2];
      const x0 = seen[3 * a], y0 = seen[3 * a + 1], z0 = seen[3 * a + 2];
      const x1 = seen[3 * b] - x0, y1 = seen[3 * b + 1] - y0, z1 = seen[3 * b + 2] - z0;
      const x2 = seen[3 * c] - x0, y2 = seen[3 * c + 1] - y0, z2 = seen[3 * c + 2] - z0;
      const nx = y1 * z2 - z1 * y2, ny = z1 * x2 - x1 * z2, nz = x1 * y2 - y1 * x2;
      const isCap = capShade > 0 && nz < 0, shade = isCap ? capShade : shadeOf(nx, ny, nz);
      const nearest = isTranslucent ? veilDepths : depths;
      const left = Math.max(0, Math.ceil(x0 + Math.min(0, x1, x2))), right = Math.min(width - 1, x0 + Math.max(0, x1, x2));
      const top = Math.min(height - 1, y0 + Math.max(0, y1, y2));
      for (let y = Math.max(0, Math.ceil(y0 + Math.min(0, y1, y2))); y <= top; y++) {
        for (let x = left; x <= right; x++) {
          const u = ((x - x0) * y2 - (y - y0) * x2) / nz, v = ((y - y0) * x1 - (x - x0) * y1) / nz, w = 1 - u - v;
          const place = (height - 1 - y) * width + x, depth = z0 + u * z1 + v * z2 + (isCap ? CAP_LEAD : 0);
          if (!(u >= -1e-6 && v >= -1e-6 && w >= -1e-6 && depth > nearest[place])) continue;
          if (distances[a] * w + distances[b] * u + distances[c] * v > 0) continue;
          nearest[place] = depth;
          if (isTranslucent) {
            veil[place] = shade * palette[3 * GREY];
            continue;
          }
          let level = bySpeed ? Math.round(levels[a] * w + levels[b] * u + levels[c] * v) : levels[t];
          if (isCap && color !== "fragment") level = GREY;
          pieces[place] = hues[t];
          for (let k = 0; k < 3; k++) pixels[4 * place + k] = isLine ? CRACK_LINE[k] : shade * palette[3 * level + k];
        }
      }
    }
  }

  function outlineAndVeil() {
    for (let place = 0; place < width * height; place++) {
      const piece = pieces[place], beside = pieces[place + 1] ?? GREY, below = pieces[place + width] ?? GREY;
      if (piece !== GREY && ((beside !== piece && beside !== GREY) || (below !== piece && below !== GREY))) {
        for (let k = 0; k < 3; k++) pixels[4 * place + k] *= 0.5;
      }
      if (veilDepths[place] > depths[place]) {
        for (let k = 0; k < 3; k++) pixels[4 * place + k] += OPACITY * (veil[place] - pixels[4 * place + k]);
      }
    }
  }

  function drawAxesAndScaleBar() {
    const line = (color, x, y, dx, dy) => {
      context.strokeStyle = context.fillStyle = color;
      context.stroke(new Path2D(`M${x} ${y} l${dx} ${dy}`));
    };
    Object.assign(context, { font: "18px sans-serif", textAlign: "center", textBaseline: "middle", lineWidth: 3 });
    const [right, up] = axes(camera.angles), x = 56, y = height - 56;
    ["#c82828", "#1e8c1e", "#2846c8"].forEach((color, axis) => {
      const length = Math.hypot(right[axis], up[axis]), reach = 32 + 12 / length;
      if (length < 0.2) return;
      line(color, x, y, 32 * right[axis], -32 * up[axis]);
      context.fillText("xyz"[axis], x + reach * right[axis], y - reach * up[axis]);
    });
    const most = width / 8 / camera.scale, unit = 10 ** Math.floor(Math.log10(most));
    const length = unit * ([5, 2].find((digit) => digit * unit <= most) ?? 1), drawn = length * camera.scale;
    line("#282828", width - 24 - drawn, height - 24, drawn, 0);
    context.fillText(Number(length.toPrecision(1)), width - 24 - drawn / 2, height - 40);
  }

  function draw() {
    const index = byId("scrub").value, color = byId("color").value, cut = chosenCut(), cracks = byId("cracks").checked;
    pixels.fill(255);
    depths.fill(-Infinity);
    veilDepths.fill(-Infinity);
    pieces.fill(GREY);
    if (cut?.hasSection) fill(sections[cut.axis][index], color, null, cracks);
    fill(frames[index], color, cut, cracks);
    fill(rigid[index], "fragment", cut, true);
    outlineAndVeil();
    context.putImageData(image, 0, 0);
    drawAxesAndScaleBar();
    byId("time").textContent = `t = ${frames[index].time.toExponential(3)}`;
    byId("offset").disabled = !cut;
    byId("position").textContent = cut ? `${"xyz"[cut.axis]} = ${Number((cut.at + data.center[cut.axis]).toPrecision(4))}` : "";
    byId("grey").hidden = !cut || cut.hasSection || cracks || color === "fragment";
    byId("scale").hidden = color === "fragment" || color === "material";
    byId("materials").hidden = color !== "material";
    [byId("low").textContent, byId("high").textContent] = data.scales.find(({ title }) => title === color)?.ends ?? [];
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
  data.scales.forEach(({ title }) => byId("color").add(new Option(title)));
  byId("cutting").hidden = !data.view;
  byId("cracks").parentNode.hidden = !frames.some(({ isCrack }) => isCrack.includes(1));
  byId("color").onchange = byId("cut").onchange = byId("cracks").onchange = byId("offset").oninput = redraw;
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
