// Each chart's values, and each region of the map, under a pointer, a finger or the arrow keys.
const DAY = { day: "numeric", month: "short", year: "numeric", timeZone: "UTC" };

function spelled(value, kind) {
  if (kind === "date") return new Date(value * 864e5).toLocaleDateString("en-GB", DAY);
  const far = value && (Math.abs(value) < 1e-6 || Math.abs(value) >= 1e12);
  const notation = far ? "scientific" : "standard";
  const style = kind === "share" ? "percent" : "decimal";
  return value.toLocaleString("en-US", { maximumSignificantDigits: 12, notation, style });
}

// The places that can be read, from left to right: each with its share of the width and its lines.
function stopsOfChart(plot) {
  const [[kind, low, high, across, unit], weekly, series] = JSON.parse(plot.dataset.values);
  const lines = new Map();
  for (const [name, steps, ...columns] of series) {
    let sum = 0;
    steps.forEach((step, index) => {
      const x = (sum += step) / (kind === "date" ? 1 : 1e4);
      const values = columns.map((column) => spelled(column[index], unit));
      const range = `${values[0]} to ${values.at(-1)}`;
      const text = [values[0], range, `${values[1]} (${range})`][values.length - 1];
      lines.set(x, [...(lines.get(x) ?? []), `${name}: ${text}`]);
    });
  }
  return [...lines.keys()]
    .sort((a, b) => a - b)
    .map((x) => ({
      at: Math.min(Math.max((x - low) / (high - low), 0), 1),
      lines: [`${weekly ? "Week to " : ""}${spelled(x, kind)} ${across}`.trim(), ...lines.get(x)],
    }));
}

function stopsOfMap(plot) {
  const stops = [...plot.querySelectorAll("a")].map((link) => ({ link, lines: [link.textContent] }));
  return stops.sort((a, b) => a.lines[0].localeCompare(b.lines[0]));
}

function startPlot(plot) {
  const [box, cursor] = ["readout", "cursor"].map((className) =>
    Object.assign(document.createElement("div"), { className, hidden: true }),
  );
  const isMap = !plot.dataset.values;
  let [stops, index] = [undefined, -1];
  const all = () => (stops ??= isMap ? stopsOfMap(plot) : stopsOfChart(plot));

  function show(wanted) {
    all()[index]?.link?.classList.remove("chosen");
    index = wanted;
    const stop = stops[index];
    box.hidden = !stop;
    cursor.hidden = !stop || isMap;
    if (!stop) return;
    box.textContent = stop.lines.join("\n");
    box.classList.toggle("right", stop.at < 0.5);
    cursor.style.left = `${100 * stop.at}%`;
    stop.link?.classList.add("chosen");
  }

  function point(event) {
    if (isMap) return show(all().findIndex((stop) => stop.link.contains(event.target)));
    const { left, width } = plot.getBoundingClientRect();
    const distances = all().map((stop) => Math.abs(stop.at - (event.clientX - left) / width));
    show(distances.indexOf(Math.min(...distances)));
  }

  function press(event) {
    const last = all().length - 1;
    const moves = { ArrowLeft: -1, ArrowRight: 1, PageUp: -10, PageDown: 10, Home: -last, End: last };
    if (event.key === "Enter" && stops[index]?.link) location.hash = stops[index].link.href.baseVal;
    if (event.key === "Escape") show(-1);
    if (!(event.key in moves) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    show(Math.min(Math.max(Math.max(index, 0) + moves[event.key], 0), last));
  }

  plot.tabIndex = 0;
  plot.setAttribute("role", "application");
  const title = plot.querySelector("svg").getAttribute("aria-label");
  plot.setAttribute("aria-label", `${title}. The arrow keys read its values.`);
  box.setAttribute("role", "status");
  plot.append(cursor, box);
  plot.addEventListener("pointerdown", point);
  plot.addEventListener("pointermove", point);
  plot.addEventListener("pointerleave", (event) => event.pointerType === "touch" || show(-1));
  plot.addEventListener("focus", () => index < 0 && show(isMap ? 0 : all().length - 1));
  plot.addEventListener("blur", () => show(-1));
  plot.addEventListener("keydown", press);
}

function startPlots(within) {
  within.querySelectorAll(".plot").forEach(startPlot);
}
