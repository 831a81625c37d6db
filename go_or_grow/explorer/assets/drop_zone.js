// A place to drop a file. It checks the size here, since a message beyond the server's limit would cut the connection.
export function render({ model }) {
  const zone = document.createElement("label");
  const caption = document.createElement("span");
  const input = document.createElement("input");
  input.type = "file";
  input.setAttribute("aria-label", model.label);
  zone.append(caption, input);

  const showCaption = () => (caption.textContent = model.caption);
  showCaption();
  model.on("caption", showCaption);

  function send(file) {
    if (file.size > model.most_bytes) {
      model.send_msg({ name: file.name, problem: "large" });
      return;
    }
    const reader = new FileReader();
    reader.onload = () => model.send_msg({ name: file.name, content: reader.result.split("base64,")[1] ?? "" });
    reader.onerror = () => model.send_msg({ name: file.name, problem: "unreadable" });
    reader.readAsDataURL(file);
  }

  // The input covers the zone, so the browser itself takes both clicks and drops.
  input.addEventListener("change", () => {
    if (input.files.length) send(input.files[0]);
    input.value = ""; // or a corrected file of the same name would go unnoticed
  });
  return zone;
}

// A file that misses the zone would be opened by the browser, in the place of the page.
for (const kind of ["dragover", "drop"]) {
  window.addEventListener(kind, (event) => {
    if (event.composedPath()[0].type !== "file") event.preventDefault();
  });
}
