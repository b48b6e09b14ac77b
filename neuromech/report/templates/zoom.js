// Puts uPlot's panels in place of each still picture that carries its data. They share one time axis.
for (const [number, holder] of document.querySelectorAll("[data-zoom]").entries()) {
  const chart = JSON.parse(holder.dataset.zoom);
  const plots = [];
  holder.replaceChildren();

  const numbers = ({ low, step, codes }) => {
    const bytes = Uint8Array.from(atob(codes), (letter) => letter.charCodeAt(0));
    return Array.from(new Uint16Array(bytes.buffer), (code) => (code === 65535 ? null : low + step * code));
  };
  const shade = (plot) => {
    const { top, height, left, width } = plot.bbox;
    plot.ctx.fillStyle = "#e9eef3";
    for (const span of chart.shaded) {
      const [from, to] = span.map((x) => Math.min(Math.max(plot.valToPos(x, "x", true), left), left + width));
      plot.ctx.fillRect(from, top, to - from, height);
    }
  };
  // As in the still picture, gaps are shaded, drop-outs are ringed and other artefacts get a triangle.
  const mark = ({ ctx, bbox, valToPos }, { gaps, rings, triangles, gap_colour, colour }) => {
    const pixel = uPlot.pxRatio;
    const across = (time) => valToPos(time, "x", true);
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, 0, bbox.width, ctx.canvas.height);
    ctx.clip();
    ctx.fillStyle = `${gap_colour}59`;
    for (const [from, to] of gaps) {
      ctx.fillRect(across(from) - pixel, bbox.top, across(to) - across(from) + 2 * pixel, bbox.height);
    }
    ctx.fillStyle = ctx.strokeStyle = colour;
    ctx.lineWidth = 1.5 * pixel;
    for (const [time, value] of rings) {
      ctx.beginPath();
      ctx.arc(across(time), valToPos(value, "y", true), 4 * pixel, 0, 2 * Math.PI);
      ctx.stroke();
    }
    for (const x of triangles.map(across)) {
      ctx.beginPath();
      ctx.moveTo(x - 4 * pixel, bbox.top);
      ctx.lineTo(x + 4 * pixel, bbox.top);
      ctx.lineTo(x, bbox.top + 7 * pixel);
      ctx.fill();
    }
    ctx.restore();
  };
  const follow = (plot, key) => {
    const { min, max } = plot.scales.x;
    if (key !== "x" || min === null) return;
    holder.dataset.shown = `${min} ${max}`;
    for (const other of plots) {
      if (other.scales.x.min !== min || other.scales.x.max !== max) other.setScale("x", { min, max });
    }
  };

  // A key is a stroke in the line's colour and dashes, or a patch for a band.
  const keyOf = ({ colour, band, dashed }) => {
    if (band) return `${colour}33`;
    return dashed ? `repeating-linear-gradient(90deg, ${colour} 0 6px, #fff 6px 8px)` : colour;
  };
  // As in the still picture, the legend stands above its panel and has one key for each name.
  const arrangeLegend = (plot, panel) => {
    const legend = plot.root.querySelector(".u-legend");
    const [time, ...rows] = legend.querySelectorAll(".u-series");
    plot.root.querySelector(".u-wrap").before(legend);
    time.classList.add("time");
    for (const [index, line] of panel.lines.entries()) {
      if (!line.name) rows[index].classList.add("unlisted");
      if (line.band) rows[index].classList.add("area");
    }
    if (chart.shaded.length && panel === chart.panels.at(-1)) {
      const span = rows[0].cloneNode(true);
      span.className = "u-series area";
      span.querySelector(".u-marker").style.background = "#e9eef3";
      span.querySelector(".u-label").textContent = chart.shade_name;
      span.querySelector(".u-value").textContent = "";
      time.parentNode.append(span);
    }
  };

  for (const panel of chart.panels) {
    const last = panel === chart.panels.at(-1);
    const values = panel.lines.map(numbers);
    const times = values[0].map((_, i) => panel.start + i * panel.step);
    const series = panel.lines.map((line, index) => ({
      label: line.name,
      stroke: line.band ? `${line.colour}44` : line.colour,
      width: line.width,
      auto: line.scales,
      points: { show: false },
      dash: line.dashed ? [6, 3] : [],
      value: (_, value, __, sample) => {
        if (value === null || !line.name) return "";
        // A band is two lines: its top, which has the name, and then its bottom.
        return line.band ? `±${(Math.abs(value - values[index + 1][sample]) / 2).toPrecision(2)}` : value.toPrecision(4);
      },
    }));
    const band = panel.lines.findIndex((line) => line.band) + 1;
    // A label that the axis has no room for stands above the panel.
    const long = panel.label.length * 7 > panel.height;
    const options = {
      title: long ? panel.label : undefined,
      width: holder.clientWidth,
      height: panel.height + (last ? 60 : 20),
      series: [{ label: "", value: (_, x) => (x === null ? "" : `at ${x.toFixed(3)} s`) }, ...series],
      legend: { markers: { width: 0, fill: (_, index) => (index ? keyOf(panel.lines[index - 1]) : "none") } },
      bands: band ? [{ series: [band, band + 1], fill: `${panel.lines[band - 1].colour}2e` }] : [],
      scales: { x: { time: false, min: chart.ends[0], max: chart.ends[1] } },
      axes: [
        { label: last ? chart.label : undefined, size: last ? 30 : 6, values: last ? undefined : () => [], grid: { show: false } },
        { label: long ? "" : panel.label, size: 60, grid: { show: false } },
      ],
      padding: [8, 24, 0, 0],
      cursor: { y: false, sync: { key: `chart${number}`, scales: ["x", null] } },
      hooks: { drawClear: [shade], draw: panel.marks.map((marks) => (plot) => mark(plot, marks)), setScale: [follow] },
    };
    plots.push(new uPlot(options, [times, ...values], holder));
    arrangeLegend(plots.at(-1), panel);
  }
  holder.nextElementSibling.append(" Drag to zoom, double-click to go back, and click a name to hide its line.");
}
