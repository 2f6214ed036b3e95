// The report's views: a list that draws only its visible rows, and the details of the chosen one.
// Invariant: the data reaches the document only as text nodes.
"use strict";
(() => {
  /** @typedef {{name: string, place: string, text: string, variables: string[], count: number, first: number, above: number[]}} Rule */
  /** @typedef {{kind: string, error: boolean, message: string, rules: number[], example: string}} Finding */
  // A node, a rule, and then a cost or the bindings. A binding that is no node is text.
  /** @typedef {[number, number, ...(number | string)[]]} Use */
  /** @typedef {{labels: number[], states: number[], matches: Use[], tiles: number[], note: string}} Term */
  /** @typedef {{total: number, separator: string, labels: [string, string, number][], terms: Term[]}} Subjects */
  /** @typedef {{title: string, grammar: boolean, stats: string[][], rules: Rule[], findings: Finding[], notes: string[], subjects: Subjects}} Data */
  /** @typedef {Node | string} Child */
  /**
   * @typedef {object} View
   * @property {string} name
   * @property {number} size
   * @property {(item: number) => string[]} row
   * @property {(item: number) => string} text What a search looks in.
   * @property {[string, (item: number) => boolean][]} filters
   * @property {(item: number, node: number) => Child[]} detail
   * @property {string} empty
   */

  /** In pixels: a row of the list, a character, a box, and a layer of a picture. */
  const [ROW, CHARACTER, BOX, LAYER] = [26, 8, 26, 56];
  /** The most links in one list, neighbours in a layer, and nodes of a tree that are drawn. */
  const [LINKS, NEIGHBOURS, NODES] = [30, 24, 20000];

  /** @type {(id: string) => HTMLElement} */
  const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
  /** @type {Data} */
  const data = JSON.parse(byId("source").textContent || "");
  const { rules, findings, subjects } = data;
  const [list, detail] = [byId("list"), byId("detail")];
  const search = /** @type {HTMLInputElement} */ (byId("search"));
  const filter = /** @type {HTMLSelectElement} */ (byId("filter"));

  /** @type {(tag: string, className: string, ...children: Child[]) => HTMLElement} */
  const element = (tag, className, ...children) => {
    const node = document.createElement(tag);
    node.className = className;
    node.append(...children);
    return node;
  };
  /** @type {(tag: string, attributes: Record<string, string | number>, ...children: Child[]) => SVGElement} */
  const shape = (tag, attributes, ...children) => {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, String(value));
    node.append(...children);
    return node;
  };
  /** @type {(text: string, most: number) => string} */
  const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
  /** @type {(count: number, noun: string) => string} */
  const plural = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
  /** @type {(message: string) => Child[]} */
  const prose = (message) => message.split("`").map((part, at) => (at % 2 === 1 ? element("code", "", part) : part));
  /** @type {(text: string, view: number, item: number, node?: number) => HTMLElement} */
  const link = (text, view, item, node = 0) => {
    const button = element("button", "link", text);
    button.addEventListener("click", () => jump(view, item, node));
    return button;
  };
  /** @type {(title: string, items: number[], line: (item: number) => Child[]) => Child[]} */
  const section = (title, items, line) => items.length === 0 ? [] : [
    element("h3", "", title),
    ...items.slice(0, LINKS).map((item) => element("p", "", ...line(item))),
    element("p", "faint", items.length > LINKS ? `and ${items.length - LINKS} more` : ""),
  ];

  /** @type {() => number[][]} */
  const perRule = () => rules.map(() => []);
  const [findingsOf, below, alike, termsOf] = [perRule(), perRule(), perRule(), perRule()];
  findings.forEach((finding, at) => new Set(finding.rules).forEach((rule) => findingsOf[rule].push(at)));
  rules.forEach((rule, at) => {
    alike[rule.first].push(at);
    rule.above.forEach((other) => below[other].push(at));
  });
  subjects.terms.forEach((term, at) => new Set(term.matches.map((found) => found[1])).forEach((rule) => termsOf[rule].push(at)));

  /** @type {(term: Term, node: number, most: number) => string} */
  const print = (term, node, most) => {
    /** @type {number[]} */
    const open = [];
    let text = "";
    do {
      const [, opening, arity] = subjects.labels[term.labels[node++]];
      text += opening;
      if (arity > 0) {
        open.push(arity);
        continue;
      }
      for (; open.length > 0 && --open[open.length - 1] === 0; open.pop()) text += ")";
      if (open.length > 0) text += subjects.separator;
    } while (open.length > 0 && text.length <= most);
    return shorten(text, most);
  };

  /** @type {(text: string, x: number, y: number, className: string) => SVGElement} */
  const box = (text, x, y, className) => {
    const width = text.length * CHARACTER + 14;
    return shape("g", { class: className },
      shape("rect", { x: x - width / 2, y, width, height: BOX, rx: 6 }), shape("text", { x, y: y + 17 }, text));
  };

  /**
   * The next more general patterns, a rule, and the next more special ones.
   * @type {(at: number) => HTMLElement}
   */
  const neighbourhood = (at) => {
    const first = rules[at].first;
    const layers = [rules[first].above, [at], below[first]].filter((layer) => layer.length > 0);
    const width = Math.max(detail.clientWidth - 60, 300);
    const picture = shape("svg", { width, role: "group", "aria-label": "Subsumption graph" });
    /** @type {[number, number][]} */
    const ends = [];
    let [y, centre] = [12, 0];
    for (const layer of layers) {
      // Neighbours start alike, so a long one keeps its name and its end.
      const texts = layer.slice(0, NEIGHBOURS).map((rule) => {
        const { name, text } = rules[rule];
        const whole = text.startsWith(`${name}:`) ? text : `${name}: ${text}`;
        return whole.length > 38 ? `${whole.slice(0, 15)}…${whole.slice(-22)}` : whole;
      });
      const across = Math.max(1, Math.floor(width / (Math.max(...texts.map((text) => text.length)) * CHARACTER + 26)));
      texts.forEach((text, place) => {
        const inRow = Math.min(across, texts.length - place + (place % across));
        const [x, top] = [(width * ((place % across) + 0.5)) / inRow, y + Math.floor(place / across) * (BOX + 8)];
        const node = box(text, x, top, layer[place] === at ? "matched" : "");
        node.append(shape("title", {}, rules[layer[place]].text));
        picture.append(node);
        if (layer[place] === at) return void (centre = top);
        ends.push([x, top]);
        node.setAttribute("tabindex", "0");
        node.setAttribute("role", "link");
        node.addEventListener("click", () => jump(0, layer[place], 0));
        node.addEventListener("keydown", (event) => event.key === "Enter" && jump(0, layer[place], 0));
      });
      y += Math.ceil(texts.length / across) * (BOX + 8) + 28;
      if (layer.length > NEIGHBOURS) picture.append(shape("text", { x: width / 2, y: y - 18 }, `and ${layer.length - NEIGHBOURS} more`));
    }
    picture.prepend(...ends.map(([x, top]) => shape("path", { d: `M${x} ${top + BOX / 2}L${width / 2} ${centre + BOX / 2}` })));
    picture.setAttribute("height", String(y - 12));
    return element("div", "picture", picture);
  };

  /** @type {(at: number) => Child[]} */
  const ruleDetail = (at) => {
    const rule = rules[at];
    const verb = data.grammar ? "used" : "matched";
    const use = subjects.total === 0 ? "" : rule.count === 0 ? ` · never ${verb}` : ` · ${verb} ${plural(rule.count, "time")}`;
    const related = rules[rule.first].above.length + below[rule.first].length > 0;
    return [
      element("h2", "", rule.name), element("p", "faint", rule.place + use), element("pre", "", rule.text),
      ...(data.grammar ? [] : [
        element("h3", "", "More general patterns above, more special ones below"),
        related ? neighbourhood(at) : element("p", "faint", "There are none."),
      ]),
      ...section("Findings", findingsOf[at], (it) => [link(findings[it].kind, 1, it), " ", ...prose(findings[it].message)]),
      ...section("The same pattern", alike[rule.first].filter((it) => it !== at), (it) => [link(rules[it].text, 0, it)]),
      ...section("Terms", termsOf[at], (it) => {
        const [node] = subjects.terms[it].matches.find((found) => found[1] === at) || [0];
        return [link(print(subjects.terms[it], node, 90), 2, it, node)];
      }),
    ];
  };

  /** @type {(at: number) => Child[]} */
  const findingDetail = (at) => {
    const finding = findings[at];
    return [
      element("h2", finding.error ? "error" : "", `${finding.error ? "Error" : "Note"}: ${finding.kind}`),
      element("p", "", ...prose(finding.message)),
      ...(finding.example ? [element("h3", "", "Example"), element("pre", "", finding.example)] : []),
      ...section("Rules", finding.rules, (it) => [link(rules[it].place, 0, it), element("pre", "", rules[it].text)]),
    ];
  };

  /** @type {(term: Term, node: number) => Child[]} */
  const nodeDetail = (term, node) => {
    const here = term.matches.filter((found, at) => found[0] === node || term.tiles[node] === at);
    /** @type {(bound: number | string) => string} */
    const show = (bound) => (typeof bound === "string" ? bound : print(term, bound, 200));
    /** @type {(found: Use) => Child[]} */
    const lines = ([, rule, ...rest]) => [
      element("p", "", link(rules[rule].text, 0, rule), data.grammar ? ` costs ${rest[0]}` : ""),
      ...rules[rule].variables.map((name, at) => element("p", "bound", element("code", "", `?${name} = ${show(rest[at])}`))),
    ];
    const what = data.grammar ? "" : ` · ${plural(here.length, "rule")} ${here.length === 1 ? "matches" : "match"}`;
    return [element("h3", "", `State ${term.states[node]}${what}`), element("pre", "", print(term, node, 400)), ...here.flatMap(lines)];
  };

  /** @type {(at: number, start: number) => Child[]} */
  const termDetail = (at, start) => {
    const term = subjects.terms[at];
    const labels = term.labels.slice(0, NODES).map((label) => subjects.labels[label]);
    const texts = labels.map(([name]) => shorten(name, 28));
    /** @type {number[]} */
    const waiting = [];
    const parents = labels.map(([, , arity], node) => {
      const parent = waiting.pop();
      for (let child = 0; child < arity; child++) waiting.push(node);
      return parent === undefined ? -1 : parent;
    });
    // Each subtree is as wide as its root's box, or as its children side by side.
    const [widths, inner] = [texts.map((text) => text.length * CHARACTER + 24), texts.map(() => 0)];
    for (let node = texts.length - 1; node >= 0; node--) {
      widths[node] = Math.max(widths[node], inner[node]);
      if (node > 0) inner[parents[node]] += widths[node];
    }
    const [xs, ys, lefts] = [[widths[0] / 2], [12], [(widths[0] - inner[0]) / 2]];
    const picture = shape("svg", { width: widths[0] });
    const [matched, hues] = [new Set(term.matches.map((found) => found[0])), new Map()];
    const boxes = texts.map((text, node) => {
      const [parent, tile] = [parents[node], term.tiles[node]];
      // The golden angle keeps neighbouring tiles apart in hue.
      if (!hues.has(tile)) hues.set(tile, `--hue:${(130 + hues.size * 137.5) % 360}`);
      if (node > 0) {
        [xs[node], ys[node]] = [lefts[parent] + widths[node] / 2, ys[parent] + LAYER];
        [lefts[node], lefts[parent]] = [xs[node] - inner[node] / 2, lefts[parent] + widths[node]];
        const joined = tile !== undefined && tile === term.tiles[parent];
        const d = `M${xs[parent]} ${ys[parent] + BOX / 2}L${xs[node]} ${ys[node] + BOX / 2}`;
        picture.append(shape("path", joined ? { d, class: "tile", style: hues.get(tile) } : { d }));
      }
      const drawn = box(text, xs[node], ys[node], tile !== undefined ? "tile" : matched.has(node) ? "matched" : "");
      drawn.setAttribute("style", hues.get(tile));
      drawn.addEventListener("click", () => choose(node));
      return drawn;
    });
    picture.append(...boxes);
    picture.setAttribute("height", String(Math.max(...ys) + BOX + 12));

    const [frame, about] = [element("div", "picture", picture), element("div", "")];
    let chosen = 0;
    /** @type {(node: number) => void} */
    const choose = (node) => {
      if (!boxes[node]) return;
      boxes[chosen].classList.remove("chosen");
      boxes[(chosen = node)].classList.add("chosen");
      boxes[node].scrollIntoView({ block: "nearest", inline: "nearest" });
      about.replaceChildren(...nodeDetail(term, node));
    };
    Object.assign(frame, { id: "tree", tabIndex: 0, role: "application", ariaLabel: "The term as a tree; use the arrow keys" });
    Object.assign(about, { id: "node", ariaLive: "polite" });
    frame.addEventListener("keydown", (event) => {
      /** @type {Record<string, number>} */
      const moves = {
        ArrowUp: parents[chosen],
        ArrowDown: parents[chosen + 1] === chosen ? chosen + 1 : -1,
        ArrowLeft: ys.lastIndexOf(ys[chosen], Math.max(chosen - 1, 0)),
        ArrowRight: ys.indexOf(ys[chosen], chosen + 1),
      };
      if (event.key in moves) event.preventDefault();
      choose(moves[event.key]);
    });
    frame.addEventListener("shown", () => choose(boxes[start] ? start : 0));
    const cut = term.labels.length > NODES ? `, of which the first ${NODES} are drawn` : "";
    const facts = [plural(term.labels.length, "node") + cut, data.grammar ? term.note : "those with a match are marked"];
    return [element("h2", "", `Term ${at + 1}`), element("p", "faint", facts.join(" · ")), frame, about];
  };

  /** @type {[string, string[][]][]} */
  const summaries = [
    ["Tables", data.stats],
    ["Terms", [
      ["terms", String(subjects.total)], ["drawn", String(subjects.terms.length)],
      [data.grammar ? "rules never used" : "rules never matched", String(rules.filter((rule) => rule.count === 0).length)],
    ]],
    ["Incomplete analyses", data.notes.length > 0 ? data.notes.map((note) => ["", note]) : [["", "There are none."]]],
  ];
  /** @type {View["filters"][0]} */
  const all = ["all", () => true];
  /** @type {View[]} */
  const views = [{
    name: "Rules", size: rules.length, detail: ruleDetail, empty: "No rule fits.",
    row: (at) => {
      const { name, text, count } = rules[at];
      return [name, text.startsWith(`${name}:`) ? text.slice(name.length + 1).trimStart() : text, subjects.total ? String(count) : ""];
    },
    text: (at) => `${rules[at].name} ${rules[at].text}`,
    filters: [all, ["never matched", (at) => rules[at].count === 0], ["matched", (at) => rules[at].count > 0],
      ["with findings", (at) => findingsOf[at].length > 0]],
  }, {
    name: "Findings", size: findings.length, detail: findingDetail, empty: "There are no findings here.",
    row: (at) => [findings[at].kind, findings[at].message, findings[at].error ? "error" : ""],
    text: (at) => `${findings[at].kind} ${findings[at].message} ${findings[at].example}`,
    filters: [all, ...[...new Set(findings.map((it) => it.kind))].map(
      /** @returns {View["filters"][0]} */ (kind) => [kind, (at) => findings[at].kind === kind])],
  }, {
    name: "Terms", size: subjects.terms.length, detail: termDetail, empty: "There are no terms here.",
    row: (at) => [String(at + 1), print(subjects.terms[at], 0, 120), String(subjects.terms[at].matches.length)],
    text: (at) => print(subjects.terms[at], 0, 2000),
    filters: [all, [data.grammar ? "no cover" : "no match", (at) => subjects.terms[at].matches.length === 0]],
  }, {
    name: "Sizes", size: summaries.length, empty: "", filters: [all],
    row: (at) => ["", summaries[at][0], ""],
    text: (at) => summaries[at].flat(2).join(" "),
    detail: (at) => [element("h2", "", summaries[at][0]),
      element("table", "", ...summaries[at][1].map(([key, value]) => element("tr", "", element("th", "", key), element("td", "", value))))],
  }];

  const state = { view: 0, item: 0, shown: /** @type {number[]} */ ([]) };

  const drawRows = () => {
    const first = Math.max(0, Math.floor(list.scrollTop / ROW) - 5);
    const rows = state.shown.slice(first, first + Math.ceil(list.clientHeight / ROW) + 10).map((item, offset) => {
      const cells = views[state.view].row(item).map((text) => element("span", "", shorten(text, 300).replace(/\s+/g, " ")));
      const row = element("div", state.view === 1 && findings[item].error ? "row error" : "row", ...cells);
      Object.assign(row, { id: `row${item}`, role: "option", ariaSelected: String(item === state.item) });
      Object.assign(row, { ariaPosInSet: String(first + offset + 1), ariaSetSize: String(state.shown.length) });
      row.style.top = `${(first + offset) * ROW}px`;
      row.addEventListener("click", () => select(item, 0));
      return row;
    });
    byId("rows").replaceChildren(...rows);
    list.setAttribute("aria-activedescendant", `row${state.item}`);
  };

  /** @type {(item: number | undefined, node: number) => void} */
  const select = (item, node) => {
    const view = views[state.view];
    state.item = item === undefined ? -1 : item;
    const top = state.shown.indexOf(state.item) * ROW;
    list.scrollTop = Math.min(Math.max(list.scrollTop, top + ROW - list.clientHeight), top);
    drawRows();
    detail.replaceChildren(...(item === undefined ? [element("p", "faint", view.empty)] : view.detail(item, node)));
    detail.querySelectorAll("#tree").forEach((tree) => tree.dispatchEvent(new Event("shown")));
  };

  /** @type {(item: number, node: number) => void} */
  const refilter = (item, node) => {
    const [view, words] = [views[state.view], search.value.toLowerCase().split(/\s+/).filter(Boolean)];
    const [, admits] = view.filters[filter.selectedIndex];
    state.shown = [...Array(view.size).keys()].filter((at) => {
      const text = words.length > 0 ? view.text(at).toLowerCase() : "";
      return admits(at) && words.every((word) => text.includes(word));
    });
    byId("rows").style.height = `${state.shown.length * ROW}px`;
    byId("count").textContent = `${state.shown.length} of ${view.size}`;
    select(state.shown.includes(item) ? item : state.shown[0], node);
  };

  /** @type {(view: number, item: number, node: number) => void} */
  const show = (view, item, node) => {
    state.view = view;
    tabs.forEach((tab, at) => tab.setAttribute("aria-selected", String(at === view)));
    filter.replaceChildren(...views[view].filters.map(([name]) => element("option", "", name)));
    search.value = "";
    refilter(item, node);
    list.focus();
  };

  /**
   * Shows another item, so that the browser's Back returns to this one.
   * @type {(view: number, item: number, node: number) => void}
   */
  const jump = (view, item, node) => {
    history.replaceState(null, "", `#${state.view}/${state.item}/0`);
    history.pushState(null, "", `#${view}/${item}/${node}`);
    show(view, item, node);
  };
  const followAddress = () => {
    const [view, item, node] = location.hash.slice(1).split("/").map(Number);
    show(views[view] ? view : 0, item || 0, node || 0);
  };

  const tabs = views.map((view, at) => {
    const tab = element("button", "", view.name, element("span", "faint", at < 3 ? ` ${view.size}` : ""));
    tab.setAttribute("role", "tab");
    tab.addEventListener("click", () => jump(at, 0, 0));
    return tab;
  });
  const toggleTheme = () => {
    const { dataset } = document.documentElement;
    const dark = dataset.theme ? dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    dataset.theme = dark ? "light" : "dark";
  };

  document.addEventListener("keydown", (event) => {
    const { key, target } = event;
    const [place, page] = [state.shown.indexOf(state.item), Math.floor(list.clientHeight / ROW)];
    /** @type {Record<string, number>} */
    const moves = { ArrowUp: place - 1, ArrowDown: place + 1, PageUp: place - page, PageDown: place + page };
    if (target === list) Object.assign(moves, { Home: 0, End: state.shown.length });
    if (event.ctrlKey || event.metaKey || event.altKey || target === filter) return;
    if (key in moves && (target === list || target === search)) {
      select(state.shown[Math.max(0, Math.min(moves[key], state.shown.length - 1))], 0);
    } else if (key === "Escape" || (key === "Enter" && target === search)) {
      list.focus();
    } else if (target === search) {
      return;
    } else if (key === "Enter" && target === list) {
      const first = /** @type {HTMLElement | null} */ (detail.querySelector("[tabindex], button"));
      if (first) first.focus();
    } else if (key === "/") {
      search.focus();
    } else if (key === "t") {
      toggleTheme();
    } else if (views[Number(key) - 1]) {
      jump(Number(key) - 1, 0, 0);
    } else {
      return;
    }
    event.preventDefault();
  });
  for (const input of [search, filter]) input.addEventListener("input", () => refilter(state.item, 0));
  list.addEventListener("scroll", drawRows);
  addEventListener("resize", drawRows);
  addEventListener("popstate", followAddress);
  byId("theme").addEventListener("click", toggleTheme);
  byId("tabs").append(...tabs);
  document.title = byId("title").textContent = data.title;
  followAddress();
})();
