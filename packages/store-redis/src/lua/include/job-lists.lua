-- The indexes of jobs, and a job as lists show it.
-- @include members

local UNOWNED, END_TIMES = PREFIX .. 'jobs:unowned', PREFIX .. 'jobs:end-times'

local function listKey(ended, status)
  return PREFIX .. (ended and 'jobs:ended' or 'jobs:open') .. (status and ':' .. status or '')
end

-- Adds id, status, summary, ended, endedAtMs?, ownerId?, ownerName? to `rows`, if the job is stored.
local function describeJob(rows, jobId)
  local status, summary, ended, endedAtMs, ownerId =
    unpack(call('HMGET', jobKey(jobId), 'status', 'summary', 'ended', 'endedAtMs', 'owner'))
  if not status then return rows end
  local owner = ownerId and member(ownerId)
  push(rows, jobId, status, summary, ended or 0, endedAtMs, owner and ownerId, owner and owner.name)
  return rows
end
