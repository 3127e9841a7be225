/** The global objects whose methods make values, and throw if they are called without them. */
const receivers = ['crypto', 'performance'];

/** Lets a method such as `crypto.randomUUID` be passed where a function is expected. */
export function withReceiver<Value>(make: () => Value): () => Value {
  if (typeof make !== 'function') return make;
  for (const name of receivers) {
    const receiver: Record<string, unknown> | undefined = Reflect.get(globalThis, name);
    if (receiver?.[make.name] === make) return make.bind(receiver);
  }
  return make;
}
