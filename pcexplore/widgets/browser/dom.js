function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// An iPhone gives the whole screen only to videos: there, a popover covers the page.
function toggleScreen(el) {
  if (document.fullscreenElement) document.exitFullscreen();
  else if (el.popover) el.popover = null;
  else if (document.fullscreenEnabled) el.requestFullscreen();
  else Object.assign(el, { popover: "manual" }).showPopover();
}
