/** Why a statement of a schema migration is skipped, as a clause such as "it runs dynamic SQL". */
export class NotRedirectable extends Error {}
