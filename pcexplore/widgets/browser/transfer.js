// Buttons that upload, download and copy.

const KINDS = {
  upload(model, el, button) {
    const input = element("input", { type: "file", hidden: true });
    input.onchange = async () => {
      const [file] = input.files;
      if (file) model.send({ name: file.name }, undefined, [await file.slice(0, model.get("options").maxBytes + 1).arrayBuffer()]);
      input.value = "";
    };
    button.title = model.get("text");
    button.onclick = () => input.click();
    el.append(input);
  },

  download(model, el, button) {
    let waiting = false; // every view of the widget hears the answer
    button.onclick = () => {
      waiting = true;
      model.send({});
    };
    model.on("msg:custom", ({ name, text }) => {
      if (!waiting) return;
      waiting = false;
      const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
      element("a", { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), 10000);
    });
  },

  link(model, el, button) {
    copier(model, el, button, () => linkTo(model.get("text"), model.get("options")));
  },

  copy(model, el, button) {
    copier(model, el, button, () => model.get("text"));
  },
};

// A link to this page in the given state, which someone else can open. It never holds this server's token.
function linkTo(state, { binder, hub }) {
  const link = new URL(location.href);
  link.searchParams.delete("token");
  link.hash = state;
  const start = link.href.indexOf("voila/render/");
  if (start < 0) return link.href;
  const onAnyServer = link.href.slice(start);
  // Binder drops a plain "#…", and keeps one that is encoded within `urlpath`.
  if (binder) return `${binder}?urlpath=${encodeURIComponent(onAnyServer)}`;
  return hub ? new URL(hub + onAnyServer, link).href : link.href;
}

// Show a text under the button, and copy it when the button is pressed.
function copier(model, el, button, text) {
  const code = element("pre", { className: "pcx-code", tabIndex: 0 });
  const show = () => {
    code.textContent = text();
    button.textContent = model.get("label");
  };
  button.onclick = async () => {
    try {
      await navigator.clipboard.writeText(code.textContent);
      button.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(code);
      button.textContent = "Press Ctrl-C to copy";
    }
  };
  model.on("change:text", show);
  show();
  el.append(code);
}

function render({ model, el }) {
  const button = element("button", { className: "jupyter-button pcx-button", textContent: model.get("label") });
  el.append(button);
  KINDS[model.get("kind")](model, el, button);
}

export default { render };
