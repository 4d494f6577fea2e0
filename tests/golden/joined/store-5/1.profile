This is a company's signed profile for Kovacs. To join, open Kovacs,
and paste the link that led here, or choose this file.
Dies ist das signierte Kovacs-Profil eines Unternehmens. Öffnen Sie zum Beitreten Kovacs und fügen Sie den Link ein,
der hierher führte, oder wählen Sie diese Datei.
-----BEGIN KOVACS PROFILE-----
CAESICyoLatEgFjN21czTJY2dTzJI94VrDCUdJvE2ozyKLYtGtQBCAEZvZW4rKIB
AAAixgFleHRlbmRzID0gImxvY2FsIgoKW2RlcGxveW1lbnRdCm5hbWUgPSAiRXhh
bXBsZSIKCltkYXRhc2V0cy5ob3Vyc10KdGl0bGUgPSAiV29ya2luZyBob3VycyIK
Y29sdW1ucyA9IHsgZGF5ID0gImRhdGUiLCBob3VycyA9ICJudW1iZXIiLCBwcm9q
ZWN0ID0gInRleHQiIH0KdGltZSA9ICJkYXkiCmF1ZGllbmNlID0gWyJib2JAZXhh
bXBsZS5vcmciXQoiQO/PQFSeZcHhtPVG5dwZIoUfUbEYT1Gzp8WkUPXK6JBII3Mz
ETJNvPxBleySlIfkJEWc67hW1Z+YZ4HEqb2YZQY=
-----END KOVACS PROFILE-----
