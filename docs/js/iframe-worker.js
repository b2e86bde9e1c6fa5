// Makes the manual's search work from disk, and for flags. The theme looks for this file's name.
"use strict";
const QUERY = 2; // the type of the theme's message

// A page on disk may not start a worker, so its script runs in a hidden frame.
class FrameWorker extends EventTarget {
  constructor(url) {
    super();
    const frame = document.body.appendChild(document.createElement("iframe"));
    frame.hidden = true;
    this.inside = frame.contentWindow;
    this.inside.postMessage = (data) => this.dispatchEvent(new MessageEvent("message", { data }));
    const script = this.inside.document.createElement("script");
    this.loaded = new Promise((resolve) => Object.assign(script, { src: url, onload: resolve }));
    this.inside.document.head.append(script);
  }

  postMessage(data) {
    this.loaded.then(() => this.inside.dispatchEvent(new MessageEvent("message", { data })));
  }
}

window.Worker = class extends (location.protocol === "file:" ? FrameWorker : Worker) {
  postMessage(message) {
    // To the search engine, a leading dash means "without".
    const isQuery = message.type === QUERY;
    super.postMessage(isQuery ? { ...message, data: message.data.replace(/(^|\s)--/g, "$1") } : message);
  }
};
