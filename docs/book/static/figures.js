// Draws each figure from the data that building.py left in its place.
for (const place of document.querySelectorAll(".book-figure")) {
  const figure = JSON.parse(place.firstElementChild.textContent);
  const plot = place.appendChild(document.createElement("div"));
  plot.style.height = `${figure.layout.height ?? 400}px`;
  Plotly.newPlot(plot, { ...figure, config: { responsive: true, displaylogo: false, showSendToCloud: false } });
}
