// Who talks to whom: a table of the busiest pairs, and a matrix of processes.
/* global data, byId, html, svg, count, counted, clamp, shorten, widest, byLabel, table, onWidth,
   reveal */

const UNKNOWN = "(unknown)";
const TABLE_ROWS = 12;

function partyName(parties, number) {
  const party = parties.find((candidate) => candidate.number === number);
  if (!party) return UNKNOWN;
  return party.members > 1 ? `${party.label} ×${count(party.members)}` : party.label;
}

function showBusiest({ talks: listed, parties, total }) {
  const talks = listed.slice(0, TABLE_ROWS);
  const sized = talks.some((talk) => talk.size);
  const rows = talks.map((talk) => [
    partyName(parties, talk.from),
    partyName(parties, talk.to),
    [count(talk.receives),
      html("div", { class: "bar", style: `width: ${100 * talk.receives / talks[0].receives}%` })],
    ...sized ? [talk.size || "–"] : [],
  ]);
  const notes = [
    total > talks.length && `The busiest ${talks.length} of ${counted(total, "pair")}.`,
    parties.some((party) => party.members > 1) && "×N stands for N processes of one name.",
    talks.some((talk) => talk.from === undefined) && "The trace lacks the sends of (unknown).",
  ];
  byId("busiest").append(table(["From", "To", "Receives", ...sized ? ["Bytes"] : []], rows),
    html("figcaption", {}, notes.filter((note) => note).join(" ")));
}

function drawMatrix(width, { talks, parties }) {
  const [senders, receivers] = ["from", "to"].map((end) =>
    parties.filter((party) => talks.some((talk) => talk[end] === party.number)).sort(byLabel));
  if (talks.some((talk) => talk.from === undefined)) senders.push({ label: UNKNOWN });
  const left = Math.min(widest(senders.map((party) => party.label)), 170, width * 0.4) + 8;
  const top = Math.min(widest(receivers.map((party) => party.label)), 170) + 8;
  const side = clamp(Math.floor((width - left) / receivers.length), 12, 30);
  const centre = (place) => (place + 0.5) * side + 4;
  const cell = (row, column) =>
    ({ x: left + column * side, y: top + row * side, width: side - 1, height: side - 1 });
  const label = (party, room, attributes) =>
    svg("text", attributes, shorten(party.label, room - 8), svg("title", {}, party.label));
  const cells = talks.map((talk) => svg("rect", {
    ...cell(senders.findIndex((party) => party.number === talk.from),
      receivers.findIndex((party) => party.number === talk.to)),
    class: talk.from === undefined ? "cell unknown" : "cell",
    opacity: 0.2 + 0.8 * Math.sqrt(talk.receives / talks[0].receives),
  }, svg("title", {}, `${partyName(parties, talk.from)} → ${partyName(parties, talk.to)}: ` +
    `${counted(talk.receives, "receive")}${talk.size ? `, ${talk.size}` : ""}`)));
  const blanks = senders.flatMap((_sender, row) => receivers.map((_receiver, column) =>
    svg("rect", { ...cell(row, column), fill: "var(--page)" })));

  return svg("svg", {
    width: left + receivers.length * side, height: top + senders.length * side + 2,
    role: "img", "aria-label": "How often each process received from each other one",
  }, blanks, cells,
  senders.map((party, row) =>
    label(party, left, { x: left - 6, y: top + centre(row), class: "end" })),
  receivers.map((party, column) => label(party, top,
    { transform: `translate(${left + centre(column)} ${top - 6}) rotate(-90)` })));
}

function showMatrix(processes) {
  const holder = html("div", { class: "scroller", tabindex: 0 });
  const partial = processes.talks.length < processes.total;
  byId("matrix").append(holder, html("figcaption", {},
    "Each row sends to the columns; a stronger colour is more receives.",
    partial && ` These are the ${processes.parties.length} processes of the busiest pairs, ` +
      `out of ${count(data.report.processes)}.`));
  onWidth(holder, (width) => holder.replaceChildren(drawMatrix(width, processes)));
}

if (data.programs.talks.length) {
  reveal("talks");
  // Where all have one name, as in a simulation, a table of names would say nothing.
  showBusiest(data.programs.parties.length > 1 ? data.programs : data.processes);
  showMatrix(data.processes);
}
