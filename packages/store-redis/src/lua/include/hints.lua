-- Hints for the caller, which go in the reply, and for other processes, which are published.

local hinted = {}

local function hintCaller(kind, subject)
  local name = kind .. ' ' .. subject
  if hinted[name] then return false end
  hinted[name] = true
  push(hints, kind, subject)
  return true
end

local function publish(channel, kind, subject)
  -- A hint may be lost, so a refusal must not cut the script short.
  redis.pcall('PUBLISH', CHANNELS .. channel, ORIGIN .. ' ' .. kind .. ' ' .. subject)
end

local function hintEveryone(kind, subject)
  if hintCaller(kind, subject) then publish('all', kind, subject) end
end

local function hintMail(nodeId)
  if hintCaller('mail', nodeId) then publish('node:' .. nodeId, 'mail', nodeId) end
end

-- Nearly every commit has one of these, so the caller gathers them and publishes them together.
local function hintJob(jobId)
  hintCaller('job', jobId)
end
