// The panel's two sounds. A browser keeps a page silent until somebody has pressed something on it.

export const audio = new AudioContext();
for (const kind of ["click", "keyup"]) addEventListener(kind, () => audio.resume(), { capture: true });

function tone(frequency, afterS, lengthS) {
  const wave = new OscillatorNode(audio, { type: "square", frequency });
  wave.connect(new GainNode(audio, { gain: 0.2 })).connect(audio.destination);
  wave.start(audio.currentTime + afterS);
  wave.stop(audio.currentTime + afterS + lengthS);
}

/** For a scan that is refused. Whoever scans looks at the units, and not at the screen. */
export const buzz = () => tone(220, 0, 0.4);

/** High and in parts, so that nobody takes it for the buzz. */
export const ring = () => [880, 660, 880, 660].forEach((frequency, index) => tone(frequency, index * 0.22, 0.18));
