This is a company's signed profile for Kovacs. To join, open Kovacs,
and paste the link that led here, or choose this file.
Dies ist das signierte Kovacs-Profil eines Unternehmens. Öffnen Sie zum Beitreten Kovacs und fügen Sie den Link ein,
der hierher führte, oder wählen Sie diese Datei.
-----BEGIN KOVACS PROFILE-----
CAESIAnry3BurFZlAuNO9nTHMceAr3oZPN3aqmFcHInw9S0iGvQBCAISIHD/q3se
pO5qrGyRUymldU8CwKdOaU7sPrQViqZYaXd/GZu/qKyiAQAAIsQBZXh0ZW5kcyA9
ICJsb2NhbCIKCltkZXBsb3ltZW50XQpuYW1lID0gIkV4YW1wbGUiCgpbZGF0YXNl
dHMuaG91cnNdCnRpdGxlID0gIldvcmtpbmcgaG91cnMiCmNvbHVtbnMgPSB7IGRh
eSA9ICJkYXRlIiwgaG91cnMgPSAibnVtYmVyIiwgcHJvamVjdCA9ICJ0ZXh0IiB9
CnRpbWUgPSAiZGF5IgphdWRpZW5jZSA9IFsiKkBleGFtcGxlLm9yZyJdCiJA28PM
BSODAWY2QpTdUaNqrxZLmzTPY6dYqLoctWArA6l4Z3VA7VQSLk4kqdamslLMZJxq
4SKzQW300i4uS9EnAw==
-----END KOVACS PROFILE-----
