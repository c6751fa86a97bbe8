// A card for each source, on which the reader may change its label.

const SURE = 0.9; // a brain source that the model is less sure of is shown as doubtful
const SPECTRUM_RANGE_DB = 50;
const segments = dataOf("segments");
const overruled = new Map(); // "segment stage source" -> the reader's label
const keyOf = (segment, stage, source) => `${segment.number} ${stage.name} ${source}`;

/** The label table, as `eegclean label --table` reads it. A person's label is certain. */
function labelTable() {
  const lines = [about.table.columns];
  for (const segment of segments) {
    for (const stage of segment.stages) {
      stage.sources.forEach(([label, probability], source) => {
        const own = overruled.get(keyOf(segment, stage, source));
        const cells = { segment: segment.number, stage: stage.name, source, start: segment.start };
        Object.assign(cells, own ? { label: own, probability: 1 } : { label, probability });
        cells.recording = about.table.tag;
        lines.push(about.table.columns.map((column) => cells[column]));
      });
    }
  }
  return lines.map((cells) => `${cells.join("\t")}\n`).join("");
}

/** `changed` is called after each change of a label. Returns the function that follows a strip. */
function showSources(changed) {
  if (!segments.length) return () => {};
  const menu = byId("segment");
  const names = segments.map((s) => `Segment ${s.number}: ${clock(s.start)} to ${clock(s.stop)}`);
  menu.append(...names.map((name) => element("option", name)));
  let [all, drawn] = [false, null];

  async function draw() {
    const segment = (drawn = segments[menu.selectedIndex]);
    const parts = await Promise.all(segment.stages.map((one) => stageView(segment, one, all, changed)));
    if (segment === drawn) byId("stages").replaceChildren(...parts.flat());
  }
  menu.addEventListener("change", draw);
  choice(byId("filter"), (value) => {
    all = value === "all";
    draw();
  });
  return ({ start, stop }) => {
    const shared = segments.map((each) => Math.min(each.stop, stop) - Math.max(each.start, start));
    menu.selectedIndex = shared.indexOf(largest(shared));
    if (segments[menu.selectedIndex] !== drawn) draw();
  };
}

async function stageView(segment, stage, all, changed) {
  const count = stage.sources.length;
  const pictures = [stage.maps, stage.spectra, stage.activity];
  const [maps, spectra, activity] = (await Promise.all(pictures.map(unpack))).map((v) => rowsOf(v, count));
  const cards = element("div", "", "cards");
  stage.sources.forEach(([label, probability, share], source) => {
    const key = keyOf(segment, stage, source);
    const plain = label === "brain" && probability >= SURE && probability < 1 && share < 0.05;
    if (plain && !all && !overruled.has(key)) return;
    const card = sourceCard(key, `${stage.name} ${source}`, stage.sources[source], stage.labels, changed);
    drawMap(surface(card.querySelector(".map"), 88, 88), segment.channels, maps[source]);
    drawSourceSpectrum(surface(card.querySelector(".spectrum"), 112, 88), stage.hertz, spectra[source]);
    drawActivity(surface(card.querySelector(".activity"), 206, 38), activity[source]);
    cards.append(card);
  });
  const hidden = count - cards.children.length;
  const facts = `${count} source${count > 1 ? "s" : ""}, activity above ${stage.lowHz} Hz`;
  const heading = element("h3", `Stage ${stage.name}`);
  heading.append(element("span", facts + (hidden ? `; ${hidden} plainly brain, not shown` : ""), "quiet"));
  return [heading, cards];
}

function sourceCard(key, name, [label, probability, share, decision], labels, changed) {
  const card = document.importNode(byId("card").content.firstElementChild, true);
  const buttons = card.querySelector(".labels");
  buttons.append(...labels.map((value) => Object.assign(element("button", value), { value, className: value })));
  const sureness = probability === 1 ? "(set)" : `${Math.min(99, Math.round(100 * probability))} %`;
  card.dataset.source = key;
  card.querySelector("b").textContent = name;
  function update() {
    const own = overruled.get(key);
    card.className = `card ${own ?? about.families[label] ?? label}${own ? " changed" : ""}`;
    card.querySelector(".verdict").textContent = own ? `${own} (yours)` : `${label} ${sureness}`;
    const note = own ? `was ${label} ${sureness}` : decision;
    card.querySelector(".decision").replaceWith(element("div", note, share > 0.05 && !own ? "decision taken" : "decision"));
    for (const button of buttons.children) button.ariaPressed = button.value === own;
  }
  buttons.addEventListener("click", ({ target }) => {
    if (!target.value) return;
    if (overruled.get(key) === target.value) overruled.delete(key);
    else overruled.set(key, target.value);
    update();
    changed();
  });
  update();
  return card;
}

function drawSourceSpectrum({ pen, width, height }, hertz, halfDecibels) {
  const x = (f) => 2 + ((width - 4) * f) / hertz.at(-1);
  const y = (level) => 4 + (height - 20) * Math.min(1, -level / (2 * SPECTRUM_RANGE_DB));
  for (const f of [10, 40, 70].filter((each) => each < 0.9 * hertz.at(-1))) {
    rule(pen, x(f), 2, 1, height - 17);
    caption(pen, f === 40 ? "40 Hz" : f, x(f), height - 7);
  }
  rowsOf(halfDecibels, 2).forEach((row, layer) => {
    curve(pen, row.length, (i) => x(hertz[i]), (i) => y(row[i]), colour(layer ? "after" : "before"), 1.3);
  });
}

function drawActivity({ pen, width, height }, extremes) {
  const scale = height / 2 / (largest(Array.from(extremes, Math.abs)) || 1);
  rowsOf(extremes, 2).forEach((both, layer) => {
    const [lows, highs] = rowsOf(both, 2);
    const step = width / lows.length;
    pen.beginPath();
    highs.forEach((high, i) => {
      pen.rect(i * step, height / 2 - scale * high - 0.5, step, scale * (high - lows[i]) + 1);
    });
    Object.assign(pen, { fillStyle: colour(layer ? "after" : "before") }).fill();
  });
}
