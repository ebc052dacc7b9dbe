-- Reads a whole hash: the listings, or a collection of records.
--
-- Arguments  the key, without its prefix
-- Result     (field, value) for each

return finish(call('HGETALL', PREFIX .. nextText()))
