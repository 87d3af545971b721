// Shows the position that the sliders are at. Every word and line was made beforehand.
const data = JSON.parse(document.getElementById("positions").textContent);
const all = (selector) => [...document.querySelectorAll(selector)];
const sliders = all("input[type=range]");
const switches = all("input[type=checkbox]");
const start = data.positions[data.start];

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function card([question, answer, detail, ...warnings]) {
  const before = start.answers.find((other) => other[0] === question);
  const box = element("div", "");
  box.append(element("h2", question), element("p", answer, "answer"));
  if (before && before[1] !== answer) {
    box.append(element("p", `At the starting values: ${before[1]}`, "before"));
  }
  box.append(element("p", detail), ...warnings.map((words) => element("p", words, "note")));
  return box;
}

function row(cells, place, isOn) {
  const line = element("tr", "");
  cells.forEach((text, column) => {
    const cell = element(place ? "td" : "th", text);
    const before = start.table[place]?.[column];
    if (before && before !== text) cell.append(element("span", before, "before"));
    if (!column || isOn(column - 1)) line.append(cell);
  });
  return line;
}

function show() {
  const places = sliders.map((slider) => Number(slider.value));
  const index = places.reduce((sum, place, k) => sum * data.sliders[k].texts.length + place, 0);
  const position = data.positions[index];
  const isOn = (scenario) => !scenario || switches[scenario - 1].checked;
  sliders.forEach((slider, k) => {
    const text = data.sliders[k].texts[places[k]];
    slider.setAttribute("aria-valuetext", text);
    all("output")[k].textContent = text;
  });
  const cards = position.reason ? [element("p", position.reason, "note")] : position.answers.map(card);
  document.querySelector(".answers").replaceChildren(...cards);
  document.querySelector("#outcomes table")?.replaceChildren(...position.table.map((x, k) => row(x, k, isOn)));
  for (const path of all("path[data-chart]")) {
    const scenario = Number(path.dataset.scenario);
    path.setAttribute("d", isOn(scenario) ? position.paths[path.dataset.chart][scenario] : "");
  }
}

function remember() {
  const address = new URLSearchParams(data.sliders.map(({ name, texts }, k) => [name, texts[sliders[k].value]]));
  switches.forEach((box, k) => {
    if (!box.checked) address.append("-", data.scenarios[k + 1]);
  });
  // A page inside a notebook has no address of its own.
  if (location.protocol !== "about:") history.replaceState(null, "", `#${address}`);
}

function recall() {
  const address = new URLSearchParams(location.hash.slice(1));
  data.sliders.forEach(({ name, texts }, k) => {
    const place = texts.indexOf(address.get(name));
    sliders[k].value = place < 0 ? sliders[k].defaultValue : place;
  });
  switches.forEach((box, k) => {
    box.checked = !address.getAll("-").includes(data.scenarios[k + 1]);
  });
  show();
}

for (const input of [...sliders, ...switches]) {
  input.disabled = false;
  input.addEventListener("input", show);
  input.addEventListener("change", remember);
}
addEventListener("hashchange", recall);
recall();
