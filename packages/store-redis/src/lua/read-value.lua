-- Reads a job's spec, one of its texts, or one of its entries.
--
-- Arguments  jobId, the part of the job's data, field?
-- Result     { value? }

local jobId, part, field = nextText(), nextText(), nextOptional(nextText)
local key = findDataKey(jobId, part)
if not key then return finish({ false }) end
if field then return finish({ call('HGET', key, field) }) end
return finish({ call('GET', key) })
