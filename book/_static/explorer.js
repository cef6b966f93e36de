// Draws the explorer from explorerData, which tools/explorer.py writes when the book is built.
(() => {
  const byId = (id) => document.getElementById(id);
  const { steps, tables } = explorerData;
  const chosen = (name) => steps[name][byId(name).value];
  const figures = (x) => x.toLocaleString("en-US", { maximumSignificantDigits: 4 });
  const percent = (x) => (x > 0 && x < 5e-5 ? "< 0.01%" : `${(100 * x).toFixed(2)}%`);
  const power = (n) => `10<tspan dy="-5" font-size="10">${String(n).replace("-", "−")}</tspan>`;
  const range = (low, high) => Array.from({ length: high - low + 1 }, (_, i) => low + i);

  function drawDensity(table, detection, passage) {
    const svg = byId("density");
    const [width, height] = [svg.clientWidth, svg.clientHeight];
    const [left, right, top, bottom] = [58, width - 14, 10, height - 44];
    // The axes depend on the threshold alone, so that the sensor's sliders move only the curve.
    const [first, last] = [table.t[0], table.t.at(-1)].map(Math.log10);
    const high = Math.ceil(Math.log10(Math.max(...passage.pdf)));
    const low = Math.floor(-last - 1.5);
    const x = (logT) => left + ((right - left) * (logT - first)) / (last - first);
    const y = (logD) => bottom - ((bottom - top) * (logD - low)) / (high - low);
    const curve = (pdf, kind) => {
      const points = pdf.map((d, i) => [x(Math.log10(table.t[i])), y(Math.log10(d || 1e-300))]);
      return `<polyline class="${kind}" points="${points.join(" ")}" clip-path="url(#frame)"/>`;
    };
    svg.innerHTML = [
      `<clipPath id="frame"><rect x="${left}" width="${right - left}" height="${bottom}"/></clipPath>`,
      ...range(Math.ceil(first), Math.floor(last)).map(
        (n) => `<line x1="${x(n)}" x2="${x(n)}" y1="${top}" y2="${bottom}"/>
          <text class="time" x="${x(n)}" y="${bottom + 19}" text-anchor="middle">${power(n)}</text>`,
      ),
      ...range(low, high).map(
        (n) => `<line x1="${left}" x2="${right}" y1="${y(n)}" y2="${y(n)}"/>
          <text x="${left - 6}" y="${y(n) + 5}" text-anchor="end">${power(n)}</text>`,
      ),
      `<text x="${(left + right) / 2}" y="${height - 5}" text-anchor="middle">time</text>`,
      `<text transform="translate(12 ${bottom / 2}) rotate(-90)" text-anchor="middle">density</text>`,
      curve(passage.pdf, "passage"),
      curve(detection.pdf, "detection"),
    ].join("");
  }

  function draw() {
    const [m, alpha, beta] = ["threshold", "alpha", "beta"].map(chosen);
    const table = tables[m];
    const [detection, passage] = [beta, 0].map((b) => table.sensors[`${alpha},${b}`]);
    for (const name in steps) {
      byId(name).nextElementSibling.value = chosen(name);
      byId(name).setAttribute("aria-valuetext", chosen(name));
    }
    byId("duty").textContent = percent(alpha / (alpha + beta));
    byId("mean-passage").textContent = figures(passage.mean);
    byId("mean-detection").textContent = figures(detection.mean);
    byId("levels").innerHTML = detection.levels
      .map(
        (chance, i, all) => `<span>${i === all.length - 1 ? "≥ " : ""}${m + i}</span>
          <div><div style="width: ${100 * chance}%"></div></div>
          <span class="chance">${percent(chance).replace("<", "&lt;")}</span>`,
      )
      .join("");
    drawDensity(table, detection, passage);
  }

  for (const name in steps) {
    const slider = byId(name);
    slider.max = steps[name].length - 1;
    slider.value = steps[name].indexOf(Number(slider.dataset.start));
    slider.addEventListener("input", draw);
  }
  new ResizeObserver(draw).observe(byId("density"));
  draw();
})();
