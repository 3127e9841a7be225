import { counters } from './counters.js';

export const codes = ({ warnings }) => warnings.map(({ code }) => code);
export const signed = `${counters(4)}
  create function sign() returns trigger language plpgsql as $$
    begin new.note := current_setting('app.actor', true); return new; end $$;
  create trigger sign before update on counters for each row execute function sign();`;
