// pg exports this file for libraries that write their own queries, but @types/pg leaves it out.
declare module 'pg/lib/utils.js' {
  const utils: { prepareValue(value: unknown): string | Buffer | null };
  export default utils;
}
