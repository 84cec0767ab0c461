"use strict";
// Drawing on the still: a click adds a point, and a drag moves a corner or makes a straight line.
{
  const CORNERS = "Click its corners, then the first one again.";
  const KINDS = {
    line: { title: "Line", hint: "Drag across the way, or click its points and double-click the last. The arrow points “in”. A target is where its feet are, or its middle if seen from above." },
    zone: { title: "Zone", hint: `Visits to it are counted and timed. ${CORNERS}` },
    ignore: { title: "Ignored area", colour: "#ff4d4d", hint: `Targets that stand in it are not tracked. ${CORNERS}` },
    region: { title: "Region", colour: "#ffffff", hint: `Only targets that stand in it are tracked. ${CORNERS}` },
    door: { title: "Door", colour: "#40c057", hint: `Targets enter and leave here, besides at the picture's edges. ${CORNERS}` },
    ground: { title: "Ground point", colour: "#f0f0f0", hint: "For real speeds, click four or more spots on the ground, and type where each is, in metres or any one unit." },
  };
  const NEAR = 8; // pixels of the screen
  const [easel, tools] = [byId("easel"), [...document.querySelectorAll("#draw [data-kind]")]];
  const svg = easel.firstElementChild;
  const [left, top, width, height] = data.scene;
  const history = [];
  let [shapes, tool, draft, press, pointer] = [site.recall(), "line", [], null, null];

  const unit = () => 1 / (svg.getScreenCTM()?.a || 1); // one pixel of the screen, in the scene's
  const isNear = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]) < NEAR * unit();
  const ofKind = (kind) => shapes.filter((each) => each.kind === kind);
  const titleOf = (each) => (site.isNamed(each) ? each.name : `${KINDS[each.kind].title} ${ofKind(each.kind).indexOf(each) + 1}`);
  const colourOf = (each) => KINDS[each.kind].colour ?? site.colours[[...ofKind("line"), ...ofKind("zone")].indexOf(each) % site.colours.length];

  // A point near the picture's edge, or past it, goes onto it.
  function placeOf(event) {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const [snap, places] = [tool === "ground" ? 0 : (NEAR / 2) * unit(), unit() < 0.75 || tool === "ground" ? 1 : 0];
    const fit = (value, low, high) => (value < low + snap ? low : value > high - snap ? high : Number(value.toFixed(places)));
    return [fit(x, left, left + width), fit(y, top, top + height)];
  }

  function change(action) {
    history.push(structuredClone(shapes));
    action();
    show();
  }

  function finish() {
    if (tool !== "ground" && draft.length < (tool === "line" ? 2 : 3)) return false;
    const each = { kind: tool, points: draft, ...(tool === "ground" && { place: [null, null] }) };
    for (let k = 1; site.isNamed(each) && !each.name; k++) {
      if (!shapes.some(({ name }) => name === `${tool} ${k}`)) each.name = `${tool} ${k}`;
    }
    draft = [];
    change(() => shapes.push(each));
    const field = byId("draw-list").lastChild.querySelector("input");
    field?.focus({ preventScroll: true });
    field?.select();
  }

  function takeBack() {
    if (draft.length) draft.pop();
    else shapes = history.pop() ?? shapes;
    show();
  }

  function arrow(points) {
    const edges = points.slice(1).map((end, k) => [points[k], end[0] - points[k][0], end[1] - points[k][1]]);
    const [[x, y], dx, dy] = edges.reduce((a, b) => (Math.hypot(b[1], b[2]) > Math.hypot(a[1], a[2]) ? b : a));
    const size = (28 * unit()) / (Math.hypot(dx, dy) || 1);
    const stroke = [[0, 0], [0, 1], [-0.3, 0.6], [0, 1], [0.3, 0.6]];
    return stroke.map(([along, across]) => [x + dx / 4 + size * (along * dx - across * dy), y + dy / 4 + size * (along * dy + across * dx)]);
  }

  const handles = (points) => points.map(([cx, cy]) => shape("circle", { cx, cy, r: 5 * unit() }));

  function picture(each) {
    const [x, y] = [0, 1].map((k) => each.points.reduce((sum, point) => sum + point[k], 0) / each.points.length);
    return shape("g", { class: `outline ${site.flaw(each, shapes) && "flawed"}`, color: colourOf(each) },
      shape(site.isClosed(each) ? "polygon" : "polyline", { points: each.points.join(" ") }),
      ...(each.kind === "line" ? [shape("polyline", { points: arrow(each.points).join(" ") })] : []),
      ...handles(each.points),
      shape("text", { class: "caption", x, y: y - 15 * unit(), "font-size": 14 * unit(), style: "color: inherit" }, titleOf(each)));
  }

  function item(each) {
    const field = (properties, set) => make("input", { ...properties, oninput: ({ target }) => (set(target), refresh()) });
    const number = (k) => field({ type: "number", step: "any", value: each.place[k] ?? "", placeholder: "XY"[k], ariaLabel: `Ground ${"XY"[k]}` },
      (input) => (each.place[k] = input.valueAsNumber));
    const flip = () => change(() => each.points.reverse());
    const remove = () => change(() => shapes.splice(shapes.indexOf(each), 1));
    return make("li", {}, make("i", { className: "swatch", style: `background: ${colourOf(each)}` }),
      site.isNamed(each) ? field({ value: each.name, maxLength: 200, ariaLabel: `Name of the ${each.kind}` }, (input) => (each.name = input.value)) : titleOf(each),
      ...(each.kind === "ground" ? [number(0), number(1)] : []),
      ...(each.kind === "line" ? [make("button", { onclick: flip, className: "flip", title: "Swap in and out" }, "Flip")] : []),
      make("button", { onclick: remove, className: "remove", title: "Remove", ariaLabel: `Remove ${titleOf(each)}` }, "×"), make("small"));
  }

  function showDraft() {
    const points = draft.length ? draft : press && !press.corner && tool === "line" ? [press.at] : [];
    const stroke = shape("polyline", { points: [...points, ...(points.length && pointer ? [pointer] : [])].join(" ") });
    byId("draw-draft").replaceChildren(shape("g", { class: "outline", color: KINDS[tool].colour ?? "#fff" }, stroke, ...handles(points)));
  }

  // All but the list, in which someone may be typing.
  function refresh() {
    byId("draw-shapes").replaceChildren(...shapes.map(picture));
    showDraft();
    byId("draw-list").querySelectorAll("small").forEach((note, k) => (note.textContent = site.flaw(shapes[k], shapes)));
    const problem = (byId("draw-problem").textContent = site.problem(shapes));
    byId("draw-yaml").textContent = problem ? "" : site.yaml(shapes);
    byId("draw-save").disabled = Boolean(problem);
    byId("draw-finish").disabled = draft.length < (tool === "line" ? 2 : 3);
    byId("draw-undo").disabled = !draft.length && !history.length;
    byId("draw-hint").textContent = `${KINDS[tool].hint}${shapes.length ? " Drag a corner to move it." : ""}`;
    for (const button of tools) button.setAttribute("aria-pressed", button.dataset.kind === tool);
    site.keep(shapes);
  }

  function show() {
    byId("draw-list").replaceChildren(...shapes.map(item));
    refresh();
  }

  easel.onpointerdown = (event) => {
    if (event.button) return;
    event.preventDefault();
    byId("draw").focus({ preventScroll: true });
    easel.setPointerCapture(event.pointerId);
    const at = (pointer = placeOf(event));
    press = { at, corner: draft.length ? null : shapes.flatMap((each) => each.points).findLast((point) => isNear(point, at)) };
  };

  easel.onpointermove = (event) => {
    pointer = placeOf(event);
    if (press && !press.isDrag && !isNear(pointer, press.at)) {
      press.isDrag = true;
      if (press.corner) history.push(structuredClone(shapes));
    }
    if (!press?.isDrag || !press.corner) return showDraft();
    press.corner.splice(0, 2, ...pointer);
    refresh();
  };

  easel.onpointerup = (event) => {
    const [pressed, at] = [press, placeOf(event)];
    press = null;
    if (!pressed || (pressed.isDrag && pressed.corner)) return;
    if (pressed.isDrag && tool === "line" && !draft.length && !isNear(at, pressed.at)) {
      draft = [pressed.at, at];
      finish();
    } else if (draft.length && (isNear(at, draft.at(-1)) || (tool !== "line" && isNear(at, draft[0])))) {
      finish(); // which is also what the second half of a double click does
    } else if (!pressed.corner || event.timeStamp - easel.lastRelease > 400) {
      draft.push(pressed.corner && tool !== "ground" ? [...pressed.corner] : at); // shapes may share a corner
      if (tool === "ground") finish();
    }
    easel.lastRelease = event.timeStamp;
    refresh();
  };
  easel.lastRelease = -Infinity;
  easel.onpointercancel = () => (press = null);

  byId("draw").addEventListener("keydown", (event) => {
    const isUndo = event.key.toLowerCase() === "z" && !event.shiftKey;
    const cancel = () => ((draft = []), refresh());
    const action = isUndo ? takeBack : draft.length && { Enter: finish, Escape: cancel, Backspace: takeBack }[event.key];
    if (!action || isTyping(event)) return;
    event.preventDefault();
    action();
  });

  for (const button of tools) {
    button.onclick = () => {
      if (draft.length) finish();
      [tool, draft] = [button.dataset.kind, []];
      refresh();
    };
  }
  byId("draw-finish").onclick = finish;
  byId("draw-undo").onclick = takeBack;
  byId("draw-save").onclick = () => {
    if (draft.length) finish();
    if (!site.problem(shapes)) download(site.file, site.yaml(shapes), "application/yaml");
  };
  for (const word of document.querySelectorAll(".site-file")) word.textContent = site.file;
  const trails = [...document.querySelectorAll("#scene polyline")].slice(0, 500);
  byId("draw-trails").append(...trails.map((trail) => shape("polyline", { points: trail.getAttribute("points") })));
  window.addEventListener("resize", refresh);
  show();
}
