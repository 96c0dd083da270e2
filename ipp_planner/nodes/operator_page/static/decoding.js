// Lines and pictures, as the dashboard packs them.

export const RAMPS = {
  mean: [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]], // viridis
  std: [[255, 255, 255], [254, 217, 142], [254, 153, 41], [204, 76, 2], [102, 37, 6]],
};
const MAP_COLOURS = [[0, 0, 0, 0], [233, 236, 239, 255], [20, 20, 20, 255]]; // free, unknown, occupied

/** From steps in centimetres to points in metres. */
export function unpackLine(steps) {
  const points = [];
  for (let index = 0, x = 0, y = 0; index < steps.length; index += 2) {
    x += steps[index];
    y += steps[index + 1];
    points.push([x / 100, y / 100]);
  }
  return points;
}

/** Level 0 is outside, and 1 to 255 run from the lowest value to the highest. */
function palette(ramp) {
  return Array.from({ length: 256 }, (_, level) => {
    const along = ((ramp.length - 1) * Math.max(level - 1, 0)) / 254;
    const below = Math.min(Math.floor(along), ramp.length - 2);
    const colour = ramp[below].map((part, index) => part + (along - below) * (ramp[below + 1][index] - part));
    return [...colour, level ? 255 : 0];
  });
}

const PALETTES = { map: MAP_COLOURS, mean: palette(RAMPS.mean), std: palette(RAMPS.std) };

/** Adds `canvas`, with the picture in the colours of its kind, and `levels`, one for each pixel. */
export async function picture({ png, ...placing }, kind) {
  const bytes = Uint8Array.from(atob(png), (letter) => letter.charCodeAt(0));
  const image = await createImageBitmap(new Blob([bytes], { type: "image/png" }), { colorSpaceConversion: "none" });
  const canvas = Object.assign(document.createElement("canvas"), { width: image.width, height: image.height });
  const pen = canvas.getContext("2d", { willReadFrequently: true });
  pen.drawImage(image, 0, 0);
  const pixels = pen.getImageData(0, 0, image.width, image.height);
  const levels = new Uint8Array(image.width * image.height);
  const colours = new Uint32Array(Uint8ClampedArray.from(PALETTES[kind].flat()).buffer);
  const coloured = new Uint32Array(pixels.data.buffer);
  for (let index = 0; index < levels.length; index++) {
    levels[index] = pixels.data[4 * index];
    coloured[index] = colours[levels[index]];
  }
  pen.putImageData(pixels, 0, 0);
  return { ...placing, canvas, levels };
}

/** Of a north-up field's picture, at a place; null outside it. */
export function valueAt({ origin, cell, canvas, levels, low, high }, [x, y]) {
  const column = Math.floor((x - origin[0]) / cell);
  const row = Math.floor((y - origin[1]) / cell);
  const level = column >= 0 && column < canvas.width && levels[row * canvas.width + column];
  return level ? low + ((high - low) * (level - 1)) / 254 : null;
}

/** The place of a picture's corner, given in pixels. */
export function placeIn({ origin: [x, y, yaw], cell }, [column, row]) {
  const [cos, sin] = [cell * Math.cos(yaw), cell * Math.sin(yaw)];
  return [x + column * cos - row * sin, y + column * sin + row * cos];
}
