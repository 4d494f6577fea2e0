This is a company's signed profile for Kovacs. To join, open Kovacs,
and paste the link that led here, or choose this file.
Dies ist das signierte Kovacs-Profil eines Unternehmens. Öffnen Sie zum Beitreten Kovacs und fügen Sie den Link ein,
der hierher führte, oder wählen Sie diese Datei.
-----BEGIN KOVACS PROFILE-----
CAESIPXjmsi8XRJCHkGo4tJnYRGI0SE1pKYacFeBv9vbbiSrGvQBCAISIIbyG3ky
CzIqOMoSPC0KehsEwIPRGsF0AVtHSqJwCg+LGR62t6yiAQAAIsQBZXh0ZW5kcyA9
ICJsb2NhbCIKCltkZXBsb3ltZW50XQpuYW1lID0gIkV4YW1wbGUiCgpbZGF0YXNl
dHMuaG91cnNdCnRpdGxlID0gIldvcmtpbmcgaG91cnMiCmNvbHVtbnMgPSB7IGRh
eSA9ICJkYXRlIiwgaG91cnMgPSAibnVtYmVyIiwgcHJvamVjdCA9ICJ0ZXh0IiB9
CnRpbWUgPSAiZGF5IgphdWRpZW5jZSA9IFsiKkBleGFtcGxlLm9yZyJdCiJAPchH
dAYfmKb1d3WayFuE6S6OC4BknUVE19Py/fSW7Npl0fS/a43P0Xc0AwnLgWnEC53u
j3oN7h9LqRdxtnEyBg==
-----END KOVACS PROFILE-----
