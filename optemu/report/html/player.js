"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const { names, places, logged, steps, lists } = JSON.parse(byId("network-data").textContent);
  const slider = byId("slider");
  const size = names.length;
  const points = places.map(([x, y]) => [235 * x, -235 * y]);
  const inside = size <= 40 && names.every((name) => name.length <= 3);
  const radius = inside ? (size <= 16 ? 18 : 12) : Math.max(1.2, Math.min(9, 450 / size));
  const MOST_ARROWS = 250;
  const MOST_ROWS = 6;
  const count = (value) => value.toLocaleString("en-US");

  // Long names lose their middle, since they often differ only at the end.
  function short(name, most) {
    const letters = [...name];
    if (letters.length > most) letters.splice(most / 2 - 1, letters.length - most + 1, "…");
    return letters.join("");
  }

  function shape(parent, kind, attributes, text) {
    const element = document.createElementNS(byId("drawing").namespaceURI, kind);
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    if (text !== undefined) element.textContent = text;
    return parent.appendChild(element);
  }

  function linksOf(step) {
    const flat = lists[step.links];
    return Array.from({ length: flat.length / 4 }, (_, k) => {
      const [code, inForce, sent, lost] = flat.slice(4 * k, 4 * k + 4);
      return { from: Math.floor(code / size), to: code % size, inForce, sent, lost };
    });
  }

  function toward([x, y], [toX, toY], length) {
    const share = length / (Math.hypot(toX - x, toY - y) || 1);
    return [x + share * (toX - x), y + share * (toY - y)];
  }

  // Each link bends to its own side, so that the two directions between two nodes stay apart.
  function outline(link, marked) {
    const [a, b] = [points[link.from], points[link.to]];
    const bend = [(a[0] + b[0]) / 2 + 0.09 * (b[1] - a[1]), (a[1] + b[1]) / 2 - 0.09 * (b[0] - a[0])];
    if (!marked) return { curve: `M${a}Q${bend} ${b}` };
    const head = Math.min(11, 4 + radius / 2);
    const [start, tip] = [toward(a, bend, radius), toward(b, bend, radius + 1)];
    const base = toward(tip, bend, head);
    const [dx, dy] = [0.42 * (tip[1] - base[1]), 0.42 * (base[0] - tip[0])];
    const [x, y] = [0, 1].map((k) => (start[k] + 2 * bend[k] + base[k]) / 4);
    return {
      curve: `M${start}Q${bend} ${base}`,
      arrow: `M${tip}L${base[0] + dx},${base[1] + dy}L${base[0] - dx},${base[1] - dy}Z`,
      cross: link.lost ? `M${x - 5},${y - 5}l10,10m0,-10l-10,10` : "",
    };
  }

  function drawLinks(links) {
    const layer = byId("drawn-links");
    const marked = links.length <= MOST_ARROWS;
    const busiest = Math.max(1, ...links.map((link) => link.sent));
    const scale = Math.max(0.3, Math.min(1, 6 / Math.sqrt(links.length)));
    layer.replaceChildren();
    layer.classList.toggle("dense", !marked);
    for (const link of [...links].sort((a, b) => a.lost - b.lost || a.sent - b.sent)) {
      const group = shape(layer, "g", {
        class: (link.lost ? "lossy" : link.sent ? "busy" : "idle") + (link.inForce ? "" : " later"),
        "data-link": [link.from, link.to, link.inForce, link.sent, link.lost].join(" "),
      });
      const { curve, arrow, cross } = outline(link, marked);
      shape(group, "path", { d: curve, class: "curve", "stroke-width": scale * (1.5 + (1.3 * link.sent) / busiest) });
      if (arrow) shape(group, "path", { d: arrow, class: "arrow" });
      if (cross) shape(group, "path", { d: cross, class: "cross" });
      const counts = logged ? `: ${count(link.sent)} sent, ${count(link.lost)} lost` : "";
      shape(group, "title", {}, `${names[link.from]} → ${names[link.to]}${counts}`);
    }
  }

  function listLinks(links) {
    const used = links.filter((link) => link.sent).sort((a, b) => b.lost - a.lost || b.sent - a.sent);
    const body = byId("step-table");
    body.replaceChildren();
    for (const link of used.slice(0, MOST_ROWS)) {
      const row = body.insertRow();
      row.insertCell().textContent = `${short(names[link.from], 10)} → ${short(names[link.to], 10)}`;
      for (const value of [link.sent, link.lost]) {
        Object.assign(row.insertCell(), { textContent: count(value), className: "n" });
      }
    }
    if (used.length > MOST_ROWS) {
      const more = { textContent: "Point at a link for the others.", colSpan: 3, className: "note" };
      Object.assign(body.insertRow().insertCell(), more);
    }
  }

  function outward(x, y) {
    if (Math.abs(x) < 30) return { x, y: y + (y > 0 ? 1 : -1) * (radius + 11) };
    const [atX, atY] = toward([x, y], [2 * x, 2 * y], radius + 6);
    return { x: atX, y: atY, style: `text-anchor: ${x > 0 ? "start" : "end"}` };
  }

  const nodes = names.map((name, k) => {
    const [x, y] = points[k];
    const group = shape(byId("drawn-nodes"), "g", {});
    shape(group, "circle", { cx: x, cy: y, r: radius, "stroke-width": Math.min(1.5, radius / 4) });
    if (inside) shape(group, "text", { x, y, class: "inside", "font-size": 0.8 * radius }, name);
    else if (size <= 40) shape(group, "text", outward(x, y), short(name, Math.abs(x) > 150 ? 10 : 16));
    return { group, title: shape(group, "title", {}, name) };
  });

  // Steps differ in length, so the strip shows rates. The setup has no length, and no bar.
  function drawStrip() {
    const rate = (step, key) => (step.start === null ? 0 : step[key] / (step.end - step.start));
    const top = Math.max(...steps.map((step) => rate(step, "sent"))) || 1;
    byId("strip").setAttribute("viewBox", `0 0 ${steps.length} 1`);
    for (const key of ["sent", "lost"]) {
      const bars = steps.map((step, k) => `M${k},1v${-rate(step, key) / top}h1V1Z`);
      shape(byId("strip"), "path", { d: bars.join(""), class: key });
    }
    shape(byId("strip"), "title", {}, "Messages sent and lost per second, in each step");
    return shape(byId("strip"), "rect", { width: 1, height: 1 });
  }
  const cursor = drawStrip();

  function show() {
    const step = steps[slider.valueAsNumber];
    const links = linksOf(step);
    const when = step.start === null ? "Setup, before time 0" : `${step.start} s to ${step.end} s`;
    byId("step-time").textContent = when;
    slider.setAttribute("aria-valuetext", when);
    byId("step-links").textContent = step.start === null ? "–" : count(step.inForce);
    byId("step-sent").textContent = count(step.sent);
    byId("step-lost").textContent = count(step.lost);
    byId("step-note").textContent =
      links.length < step.active
        ? `${count(links.length)} of ${count(step.active)} links are drawn` +
          (logged ? ", the busiest and the lossiest among them. The counts above cover all." : ".")
        : "";
    cursor.setAttribute("x", slider.value);
    drawLinks(links);
    listLinks(links);
    lists[step.byNode].forEach((sent, k) => {
      nodes[k].group.classList.toggle("sender", sent > 0);
      nodes[k].title.textContent = names[k] + (logged ? `: ${count(sent)} sent` : "");
    });
  }

  let timer = null;
  function play(on) {
    clearInterval(timer);
    timer = on ? setInterval(advance, 250) : null;
    byId("play").textContent = on ? "Pause" : "Play";
  }
  function advance() {
    slider.value = (slider.valueAsNumber + 1) % steps.length;
    show();
    if (slider.valueAsNumber === steps.length - 1) play(false);
  }

  byId("player").classList.toggle("unlogged", !logged);
  byId("play").addEventListener("click", () => play(timer === null));
  slider.addEventListener("input", () => (play(false), show()));
  slider.max = steps.length - 1;
  slider.value = steps[0].start === null ? 1 : 0;
  show();
})();
