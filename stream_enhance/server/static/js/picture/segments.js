// Cuts fragmented MP4 where its format changes, since Media Source must be told before it gets the bytes.

const text = (bytes) => String.fromCharCode(...bytes);
const hex = (byte) => byte.toString(16).padStart(2, "0");

/** Yields `{data, type}` for each initialisation segment, and `{data}` for the whole boxes between them. */
export async function* segments(reader) {
  let pieces = [];
  let [length, needed] = [0, 8];
  for (let more; (more = (await reader.read().catch(() => ({}))).value); ) {
    pieces.push(more);
    if ((length += more.length) < needed) continue;
    const data = joined(pieces, length);
    const sizes = new DataView(data.buffer, data.byteOffset);
    let [sent, at, inHeader] = [0, 0, false];
    for (;;) {
      const end = at + 8 > length ? at + 8 : at + Math.max(8, sizes.getUint32(at));
      needed = end;
      if (end > length) break;
      const name = text(data.subarray(at + 4, at + 8));
      if (name === "ftyp") {
        if (at > sent) yield { data: data.subarray(sent, at) };
        [sent, inHeader] = [at, true];
      } else if (name === "moov") {
        yield { data: data.subarray(sent, end), type: typeOf(data.subarray(at, end)) };
        [sent, inHeader] = [end, false];
      }
      at = end;
    }
    if (!inHeader && at > sent) {
      yield { data: data.subarray(sent, at) };
      sent = at;
    }
    [pieces, length, needed] = [[data.subarray(sent)], length - sent, needed - sent];
  }
}

function joined(pieces, length) {
  const data = new Uint8Array(length);
  pieces.reduce((at, piece) => (data.set(piece, at), at + piece.length), 0);
  return data;
}

/** The very tracks that a `moov` box has, named as in RFC 6381 and annex E of ISO/IEC 14496-15. */
function typeOf(moov) {
  const boxes = text(moov);
  const record = (name) => boxes.includes(name) && moov.subarray(boxes.indexOf(name) + 5);
  const [h264, h265] = [record("avcC"), record("hvcC")];
  const video = h264 ? `avc1.${[...h264.subarray(0, 3)].map(hex).join("")}` : h265Name(h265);
  return `video/mp4; codecs="${video}${boxes.includes("mp4a") ? ", mp4a.40.2" : ""}"`;
}

function h265Name(record) {
  const flags = [...record.subarray(1, 5)].map((byte) => byte.toString(2).padStart(8, "0")).join("");
  const compatible = parseInt([...flags].reverse().join(""), 2).toString(16);
  return `hvc1.${record[0] & 0x1f}.${compatible}.${record[0] & 0x20 ? "H" : "L"}${record[11]}.${hex(record[5])}`;
}
