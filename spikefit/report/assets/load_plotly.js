// From a blob, the browser compiles Plotly on another thread while the rest of the page loads.
const plotlyLoaded = new Promise((onload) => {
  const source = document.getElementById("plotly-source").textContent;
  const src = URL.createObjectURL(new Blob([source], { type: "text/javascript;charset=utf-8" }));
  document.head.append(Object.assign(document.createElement("script"), { src, onload }));
});
