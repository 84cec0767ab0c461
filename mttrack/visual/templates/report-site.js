"use strict";
// What is drawn on the scene: its checks, which are those of a config, and its YAML.
const site = (() => {
  const given = JSON.parse(byId("drawing").textContent);
  const isNamed = ({ kind }) => kind === "line" || kind === "zone";
  const isClosed = ({ kind }) => kind !== "line" && kind !== "ground";
  const same = (a, b) => a[0] === b[0] && a[1] === b[1];
  const turn = (a, b, c) => (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
  const doublesBack = (a, b, c) => !turn(a, b, c) && (b[0] - a[0]) * (c[0] - b[0]) + (b[1] - a[1]) * (c[1] - b[1]) < 0;
  const touch = (a, b, c, d) => turn(a, b, c) * turn(a, b, d) <= 0 && turn(c, d, a) * turn(c, d, b) <= 0
    && [0, 1].every((k) => Math.min(a[k], b[k]) <= Math.max(c[k], d[k]) && Math.min(c[k], d[k]) <= Math.max(a[k], b[k]));
  const nameOf = ({ name }) => name.replace(/[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\ufffe\uffff]/gu, " ").trim();

  function crossesItself(path) {
    for (let i = 0; i < path.length - 1; i++) {
      for (let j = i + 1; j < path.length - 1; j++) {
        const [a, b, c, d] = [path[i], path[i + 1], path[j], path[j + 1]];
        const closes = j - i === path.length - 2 && same(a, d);
        if (j === i + 1 ? doublesBack(a, b, d) : closes ? doublesBack(c, d, b) : touch(a, b, c, d)) return true;
      }
    }
    return false;
  }

  function flaw(each, shapes) {
    if (each.kind === "ground") return each.place.every(Number.isFinite) ? "" : "Type where it is on the ground.";
    const path = [...each.points, ...(isClosed(each) ? [each.points[0]] : [])].filter((p, k, all) => !k || !same(p, all[k - 1]));
    if (path.length < 2) return "It has no length; drag its ends apart.";
    if (isClosed(each) && !path.some((point) => turn(path[0], path[1], point))) return "It has no area; drag a corner out.";
    if (!isNamed(each)) return ""; // the others go by the even-odd rule
    if (each.points.length > given.maxCorners) return "It has too many corners.";
    if (crossesItself(path)) return "It crosses itself; drag a corner to untangle it.";
    if (!nameOf(each)) return "Give it a name.";
    const twin = shapes.find((other) => other.kind === each.kind && nameOf(other) === nameOf(each));
    return twin === each ? "" : `Another ${each.kind} has this name.`;
  }

  // What is wrong with them as a whole.
  function problem(shapes) {
    const ground = shapes.filter(({ kind }) => kind === "ground");
    if ([1, 3].includes(ground.length)) return "Ground points: give four or more, or two for a view from straight above.";
    if (shapes.filter(({ kind }) => kind === "region").length > 1) return "There can be only one region.";
    return shapes.some((each) => flaw(each, shapes)) ? "Mend or remove what is marked, and then save." : "";
  }

  // Names are quoted, so that 007 and "a: b" stay as they are. A kind that has been removed is written as empty.
  function yaml(shapes) {
    const list = (value) => JSON.stringify(value).replaceAll(",", ", ");
    const named = (each) => `${JSON.stringify(nameOf(each))}: ${list(each.points)}`;
    const listed = (each) => `- ${list(each.points)}`;
    function setting(key, kind, row, empty, always = false) {
      const rows = shapes.filter((each) => each.kind === kind).map((each) => `\n    ${row(each)}`);
      const isWanted = always || rows.length || given.shapes.some((each) => each.kind === kind);
      return isWanted ? `  ${key}:${rows.join("") || ` ${empty}`}\n` : "";
    }
    const sections = {
      count: setting("lines", "line", named, "{}", true) + setting("zones", "zone", named, "{}", true),
      scene: setting("region", "region", (each) => list(each.points), "null") + setting("ignore", "ignore", listed, "[]"),
      calibration: setting("doors", "door", listed, "null"),
      ground: setting("points", "ground", (each) => `- ${list([...each.points[0], ...each.place])}`, "[]"),
    };
    return Object.entries(sections).map(([name, text]) => text && `${name}:\n${text}`).join("");
  }

  // A drawing lasts in the browser as long as the config that it builds on.
  const store = `mttrack-site ${given.name}`;
  const base = JSON.stringify([given.shapes, data.scene]);

  function keep(shapes) {
    try {
      localStorage.setItem(store, JSON.stringify({ base, shapes }));
    } catch {
      // Some browsers give a local file no storage; the drawing then lasts until the page is closed.
    }
  }

  function recall() {
    try {
      const kept = JSON.parse(localStorage.getItem(store));
      if (kept.base === base) return kept.shapes;
    } catch {
      // Nothing was kept.
    }
    return structuredClone(given.shapes);
  }

  const file = `${given.name.replace(/[^\p{L}\p{N}._-]/gu, "_").replace(/^[.-]/, "_")}.site.yaml`;
  return { colours: given.colours, file, isNamed, isClosed, flaw, problem, yaml, keep, recall };
})();
