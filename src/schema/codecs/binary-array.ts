const textOid = 25;
const lengthBytes = 4;
const nullLength = -1;

/**
 * A one-dimensional `text[]` in the server's binary format, in which pg sends any Buffer. Unlike an
 * array literal it has no escapes, which both sides are slow to handle. The server converts each
 * element from the client's encoding, as it does any text.
 */
export function binaryTextArray(texts: readonly (string | null | undefined)[]): Buffer {
  let size = 0;
  let hasNull = false;
  for (const text of texts) {
    size += lengthBytes;
    if (typeof text === 'string') size += Buffer.byteLength(text);
    else hasNull = true;
  }
  const dimensions = 1;
  const lowerBound = 1;
  const header = [dimensions, Number(hasNull), textOid, texts.length, lowerBound];
  const buffer = Buffer.allocUnsafe(header.length * lengthBytes + size);
  let at = 0;
  for (const field of header) at = buffer.writeInt32BE(field, at);
  for (const text of texts) {
    if (typeof text === 'string') {
      const length = buffer.write(text, at + lengthBytes);
      at = buffer.writeInt32BE(length, at) + length;
    } else {
      at = buffer.writeInt32BE(nullLength, at);
    }
  }
  return buffer;
}
