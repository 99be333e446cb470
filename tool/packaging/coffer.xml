<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-coffer">
    <comment>Coffer archive</comment>
    <generic-icon name="package-x-generic"/>
    <magic priority="60">
      <match type="string" offset="0" value="\x89COF\r\n\x1a\n"/>
    </magic>
    <glob pattern="*.coffer"/>
  </mime-type>
</mime-info>
