"""The page's style sheet. The finger colours stay distinct for colour-blind readers."""

STYLE = """
:root { color-scheme: light dark; --paper: #fff; --ink: #1c2330; --quiet: #5d6675;
  --rule: #e2e5ea; --good: #1a7f4b; --bad: #c0362c; --safe: #1d5fb8; --unsafe: #d63a2f24 }
@media (prefers-color-scheme: dark) {
  :root { --paper: #15181e; --ink: #e4e7ec; --quiet: #9aa3b2; --rule: #2d333d;
    --good: #4cc38a; --bad: #ff7b72; --safe: #6cb0ff; --unsafe: #ff5a4d33 } }
body { margin: 2rem auto; padding: 0 1.25rem; max-width: 68rem; background: var(--paper);
  color: var(--ink); font: 15px/1.5 system-ui, sans-serif; overflow-wrap: anywhere }
header { border-left: 5px solid var(--c); padding: .1rem 0 .1rem 1.2rem }
h1 { margin: 0; color: var(--c); font-size: 1.7rem; line-height: 1.25 }
h2 { margin: 2.4rem 0 .6rem; padding-top: 1rem; border-top: 1px solid var(--rule);
  font-size: 1.15rem }
ul { margin: .6rem 0; padding: 0; list-style: none }
p { margin: .4rem 0 }
footer { margin-top: 2.5rem }
summary { cursor: pointer; color: var(--safe) }
.quiet { color: var(--quiet); font-size: .9rem }
table { margin: .8rem 0; width: 100%; border-collapse: collapse; font-size: .9rem;
  font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .3rem 1rem .3rem 0; border-bottom: 1px solid var(--rule); text-align: left;
  vertical-align: top }
th { color: var(--quiet); font-weight: 500 }
:is(th, td):not(:nth-child(3)) { width: 4.5rem; white-space: nowrap }
figure { margin: 1.2rem 0 }
figcaption { font-size: .9rem; font-weight: 600 }
.key { margin-left: 1rem; color: var(--quiet); font-weight: 400; white-space: nowrap }
.key::before { content: ""; display: inline-block; width: .75em; height: .75em;
  margin-right: .35em; border-radius: 2px; background: var(--c) }
.plot { position: relative; height: 150px; margin: .5rem .8rem 1.7rem 2.8rem;
  border-bottom: 1px solid var(--quiet) }
.small { margin: .3rem 0 }
.small .plot { height: 90px }
.lanes .plot { height: calc(var(--lanes) * 26px) }
.plot svg { display: block; width: 100%; height: 100%; overflow: visible }
.plot :is(i, b, em, u) { position: absolute; color: var(--quiet); white-space: nowrap;
  font: 11px/1 system-ui, sans-serif }
.plot i { right: calc(100% + 6px); transform: translateY(-50%) }
.plot b { top: calc(100% + 6px); transform: translateX(-50%) }
.plot u { left: 0; padding-top: 2px; color: var(--ink); text-decoration: none }
.plot em { right: 6px; bottom: 4px; color: var(--bad) }
.tiles { display: grid; grid-template-columns: repeat(4, 1fr); gap: 0 .6rem }
@media (max-width: 46rem) {
  .tiles { grid-template-columns: repeat(2, 1fr) }
  :is(th, td):not(:nth-child(3)) { width: auto; white-space: normal } }
.tip { text-align: center }
.tip svg { width: 80%; overflow: visible }
path, circle { vector-effect: non-scaling-stroke }
.grid { fill: none; stroke: var(--rule) }
.unsafe { fill: var(--unsafe) }
.cap { fill: var(--paper); stroke: var(--quiet) }
.band { fill: var(--c); fill-opacity: .45; stroke: var(--c); stroke-width: 1.3;
  stroke-linejoin: round; stroke-linecap: round }
.solid { fill: var(--c); stroke: var(--c); stroke-width: .5 }
.dots { stroke: var(--c); stroke-width: 5; stroke-linecap: round }
.good, .holding { --c: var(--good) } .bad { --c: var(--bad) } .safe { --c: var(--safe) }
.nominal, .releasing { --c: #e69f00 } .free { --c: #aab2bf }
.c0 { --c: #2b83c6 } .c1 { --c: #e69f00 } .c2 { --c: #009e73 } .c3 { --c: #cc79a7 }
"""
