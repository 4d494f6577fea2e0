This is a company's signed profile for Kovacs. To join, open Kovacs,
and paste the link that led here, or choose this file.
Dies ist das signierte Kovacs-Profil eines Unternehmens. Öffnen Sie zum Beitreten Kovacs und fügen Sie den Link ein,
der hierher führte, oder wählen Sie diese Datei.
-----BEGIN KOVACS PROFILE-----
CAESIJPTPqLuZvNB3Gf8iJK/3K5i20dOMWm8OJiwCXIvaCEoGvQBCAISINnJG5Q6
G70aQSs5ic/vqZmkK4HIYN4h2zl1yrvhnRL5GaJ8A5iiAQAAIsQBZXh0ZW5kcyA9
ICJsb2NhbCIKCltkZXBsb3ltZW50XQpuYW1lID0gIkV4YW1wbGUiCgpbZGF0YXNl
dHMuaG91cnNdCnRpdGxlID0gIldvcmtpbmcgaG91cnMiCmNvbHVtbnMgPSB7IGRh
eSA9ICJkYXRlIiwgaG91cnMgPSAibnVtYmVyIiwgcHJvamVjdCA9ICJ0ZXh0IiB9
CnRpbWUgPSAiZGF5IgphdWRpZW5jZSA9IFsiKkBleGFtcGxlLm9yZyJdCiJA6MZb
ONDKPOGv4Tf/L92bTPNA3lScaREQC1WBI5NOWakgRL+a37fEX28vg58I3HKolnYj
tPa7i6NhYXnJKfIjAQ==
-----END KOVACS PROFILE-----
