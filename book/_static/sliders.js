// Sliders and play buttons over frames that were drawn when the book was built.
"use strict";

function activateFigure(figure) {
  const frames = JSON.parse(figure.dataset.frames);
  const sliders = [...figure.querySelectorAll("input")];
  const labels = sliders.map((slider) => JSON.parse(slider.dataset.labels));
  const image = figure.querySelector("img");
  const message = figure.querySelector("[role=alert]");
  const button = figure.querySelector("button");
  const loading = new Map();

  const positions = () => sliders.map((slider) => slider.valueAsNumber);
  // The last slider runs fastest through the frames.
  const frameAt = (at) => frames[at.reduce((index, i, k) => index * labels[k].length + i, 0)];

  // Resolves to whether the frame arrived. One that did not is asked for again next time.
  function load(url) {
    if (!loading.has(url)) {
      const frame = new Image();
      const arrival = new Promise((resolve) => {
        frame.onload = () => resolve(true);
        frame.onerror = () => {
          loading.delete(url);
          resolve(false);
        };
      });
      frame.src = url;
      loading.set(url, { frame, arrival });
    }
    return loading.get(url).arrival;
  }

  // Fetch what one move of one slider can reach, and only once the reader shows interest.
  function loadNeighbours() {
    labels.forEach((choices, k) => {
      const at = positions();
      for (at[k] = 0; at[k] < choices.length; at[k]++) load(frameAt(at));
    });
  }

  async function update() {
    const at = positions();
    sliders.forEach((slider, k) => {
      slider.nextElementSibling.textContent = labels[k][at[k]];
      slider.setAttribute("aria-valuetext", labels[k][at[k]]);
    });
    const url = frameAt(at);
    const arrived = await load(url);
    if (url !== frameAt(positions())) return; // a slider has moved on meanwhile
    message.hidden = arrived;
    message.textContent = arrived ? "" : "This frame could not be loaded.";
    image.style.visibility = arrived ? "" : "hidden";
    if (arrived) image.src = image.parentElement.href = url;
  }

  let playing = null;
  function pause() {
    playing = null;
    button.textContent = "Play";
  }

  async function play() {
    const run = (playing = {});
    const time = sliders[0];
    const last = labels[0].length - 1;
    button.textContent = "Pause";
    while (playing === run) {
      time.value = time.valueAsNumber === last ? 0 : time.valueAsNumber + 1;
      const beat = new Promise((resolve) => setTimeout(resolve, Number(button.dataset.interval)));
      await Promise.all([update(), beat]);
      if (playing === run && time.valueAsNumber === last) pause();
    }
  }

  const controls = figure.querySelector(".pl-controls");
  controls.addEventListener("input", update);
  for (const event of ["pointerenter", "focusin", "change"]) {
    controls.addEventListener(event, loadNeighbours);
  }
  if (button) {
    button.addEventListener("click", () => (playing ? pause() : play()));
    sliders[0].addEventListener("input", pause);
  }
  update();
}

document.addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll(".pl-figure[data-frames]").forEach(activateFigure);
});
